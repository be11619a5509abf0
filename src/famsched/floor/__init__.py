"""The operator's service behind `famsched serve`.

A request becomes an event (`interpreting`, `presses`, `orders`, `exports`), which is stored (`log`) and folded into the
state of the lines and their orders (`history`, `book`). From that follow the work in hand (`projection`) and what is
left to plan (`question`). The `planner` carries the sequence over (`stopgap`), looks for a better one (`solving`) and
decides whether to show it (`replanning`), unless a saved policy has the answer (`consulting`). `service` ties these
together, and `routes`, `guard` and `server` put it on HTTP. Only those, `requests` and `schemas` need the `serve`
extra. `progress` reads a log for other commands.
"""
