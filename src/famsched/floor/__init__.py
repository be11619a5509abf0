"""The operator's service behind `famsched serve`.

A request becomes an event (`requests`, `orders`), which is stored (`log`) and folded into the state of the line
(`line`). From that state follow the work in hand (`projection`) and a plan for the rest (`planner`). `service` ties
these together, and `api`, `guard` and `server` put it on HTTP. Only those three and `schemas` need the `serve` extra.
"""
