"""Replanning on a thread of its own, so that no request waits for the solver."""

import logging
import threading
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from famsched.api import solving
from famsched.errors import FamschedError
from famsched.floor.log import Advice
from famsched.floor.question import Question
from famsched.floor.replanning import Answer, replanned
from famsched.model.plan import Plan
from famsched.model.problem import Problem
from famsched.model.state import State

_log = logging.getLogger("famsched")
# A short search comes first, so that a good plan is on the page while a longer one looks for the best.
_FIRST_SECONDS = 1.0


class Planner:
    """Works on the latest question only. `answer` may be read at any time, and `remember` is told of each advice."""

    def __init__(
        self,
        time_limit: float,
        threads: int | None,
        freeze: Fraction | None,
        advice: Advice | None,
        remember: Callable[[Advice], None],
    ) -> None:
        self.answer = Answer(advice)
        self._time_limit, self._threads, self._freeze, self._remember = time_limit, threads, freeze, remember
        self._question: Question | None = None
        self._hints: object = None
        self._closed = False
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._work, name="famsched planner", daemon=True)
        self._thread.start()

    def ask(self, question: Question) -> None:
        with self._changed:
            if question != self._question:
                self._question = question
                self._changed.notify_all()

    def take(self, answer: Answer) -> None:
        """A final answer from elsewhere. It ends any search, and the next one starts from it."""
        with self._changed:
            self._question, self.answer = answer.question, answer
            self._changed.notify_all()

    def wait(self, seconds: float) -> None:
        """Return when the latest question has its final answer, or after `seconds`."""
        with self._changed:
            self._changed.wait_for(lambda: self._closed or self._settled(), seconds)

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        self._thread.join(2 * _FIRST_SECONDS)  # a solver that is still compiling cannot be stopped

    def _settled(self) -> bool:
        return self._question is None or (self.answer.final and self.answer.question == self._question)

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._closed or not self._settled())
                if self._closed:
                    return
                question, earlier = self._question, self.answer
            asked = earlier.question
            assert question is not None
            # A search that an event called for is seen through, however fast the clock moves the question on.
            if asked is not None and not earlier.final and asked.revision == question.revision:
                question = asked
            try:
                answer = self._solve(question, earlier, first=question != asked)
            except Exception as error:  # the floor must carry on, with the sequence that it has
                _log.warning("Replanning failed: %s", error, exc_info=not isinstance(error, FamschedError))
                answer = earlier._replace(question=question, solved=None, final=True, error=str(error) or repr(error))
            if answer.advice and not self._closed and self.answer is earlier:
                self._remember(answer.advice)
            with self._changed:
                if self.answer is earlier:
                    self.answer = answer
                self._changed.notify_all()

    def _solve(self, question: Question, earlier: Answer, *, first: bool) -> Answer:
        stopped = False

        def stop_if_outdated(_: object) -> None:
            nonlocal stopped
            # The short search always ends, or a stream of events could keep every plan from appearing.
            overtaken = not first and self._question and self._question.revision != question.revision
            if self._closed or overtaken or self.answer is not earlier:
                stopped = True
                raise StopIteration

        def solve(problem: Problem, state: State) -> Plan:
            limit = min(self._time_limit, _FIRST_SECONDS) if first else self._time_limit
            plan = solving.solve_from(
                problem, state, time_limit=limit, threads=self._threads, progress=stop_if_outdated, warm=warm
            )
            self._hints = plan.hints or self._hints
            return plan

        warm = replace(earlier.outlook.plan, hints=self._hints) if earlier.outlook else None
        last = not first or self._time_limit <= _FIRST_SECONDS
        answer = replanned(question, earlier, self._freeze, solve, first=first, last=last)
        return earlier if stopped else answer
