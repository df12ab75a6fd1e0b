"""Which move goes next, and with what effort. It depends on counted work, and not on the clock or the workers.

This is stride scheduling. A task advances its move's position by its work over the move's weight, and the move that is
furthest behind goes next. So each gets work in proportion to its weight, and none starves.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.move import End, Known, Move, Result, Task

FAVOUR = 6.0  # the weight that a move would add by earning all; more exploits, and less explores
GOOD = 0.1  # earned by a new optimum among the best few
GROWTH = 1.25  # of the effort, after a task that was easy, or finished and gained nothing
SHRINKAGE = 1.5  # after one that ran out
OUT_OF_PLACE = 0.05  # of its share, for a move that is not expected to pay on this model
MEMORY = 0.3  # of all the work so far: over this much more, what was earned fades to a third
OVERTIME = 1.5  # times its tries, for a move that goes on while another is due
LEAST_WORK = 2e4  # some milliseconds: the most that is charged on top, with integers or in a timed search


@dataclass
class Account:
    """Of one move."""

    position: float = 0.0
    turns: int = 0  # tasks handed out
    done: int = 0
    work: float = 0.0
    earned: float = 0.0
    idle: int = 0  # tasks since any move gained
    effort: float = 1.0
    is_spent: bool = False
    pays: bool | None = None  # asked only once the move suits


class Scheduler:
    """Each task is charged the first run's work on top of its own, or a cheap move would take nearly all the runs."""

    def __init__(
        self, prepared: Prepared, moves: dict[str, Move], first_work: float, has_integers: bool, is_timed: bool = False
    ) -> None:
        self._prepared, self._moves, self._first_work = prepared, moves, first_work
        self._has_integers = has_integers
        self._least_work = max(min(first_work, LEAST_WORK) if has_integers or is_timed else first_work, 1.0)
        self._accounts = {name: Account() for name in moves}
        self._work, self._front = self._least_work, 0.0
        self._planned: dict[int, float] = {}  # by task: the work that it was charged in advance

    def next_due(self, known: Known) -> Task | None:
        """A task within the default's allowance. With integers, its moves go on a while longer if any one is due."""
        due = (name for name in self._moves if self._is_due(name, known))
        if self._has_integers and known.x is not None:
            if not any(self._moves[name].suits(self._prepared, known) and self._pays(name) for name in due):
                return None
            due = (name for name in self._moves if self._may_fill_in(name))
        return self._next(due, known, must_pay=True)

    def next_batch(self, known: Known, size: int) -> list[Task]:
        """Tasks of any move that suits."""
        tasks = [task for _ in range(size) if (task := self._next(self._moves, known))]
        return [task._replace(effort=task.effort * self._moves[task.move].bought_effort) for task in tasks]

    def account_for(self, task: Task, result: Result, gain: float, is_good: bool = False) -> None:
        """`gain` is relative. Its root is earned, since late gains are small and still worth having."""
        own, earned = self._accounts[task.move], gain**0.25 + GOOD * is_good
        self._work += (charged := result.work + self._least_work)
        for account in self._accounts.values():
            account.earned *= math.exp(-charged / (MEMORY * self._work))
        own.done, own.work, own.earned = own.done + 1, own.work + result.work, own.earned + earned
        own.position += (result.work - self._planned.pop(task.number)) / self._weight(task.move, task.known)
        if gain and (task.known.x is not None or result.finding.x is None):  # it goes next, but not for a first point
            own.position = min(own.position, self._front - 1.0)
        own.idle, own.is_spent = own.idle + (result.end is not End.EASY), result.end is End.SPENT
        if result.end is End.RAN_OUT:
            own.effort /= SHRINKAGE
        elif not earned or result.end is End.EASY:
            own.effort = min(GROWTH * own.effort, self._moves[task.move].most_effort(self._prepared))
        for account in self._accounts.values() if gain else ():
            account.idle = 0

    def _is_due(self, name: str, known: Known) -> bool:
        move, own = self._moves[name], self._accounts[name]
        has_tries = not own.is_spent and own.idle < (move.openings if known.x is None else move.tries)
        return has_tries and move.is_cheap(self._prepared)

    def _may_fill_in(self, name: str) -> bool:
        own = self._accounts[name]
        return not own.is_spent and own.idle < OVERTIME * self._moves[name].tries

    def _next(self, names: Iterable[str], known: Known, must_pay: bool = False) -> Task | None:
        for name in sorted(names, key=lambda name: self._accounts[name].position):
            if self._moves[name].suits(self._prepared, known) and (not must_pay or self._pays(name)):
                if self._accounts[name].pays is None and not self._pays(name):
                    return self._next(names, known)
                own, number = self._accounts[name], 1 + sum(account.turns for account in self._accounts.values())
                self._planned[number] = own.work / own.done if own.done else self._least_work
                self._front = own.position = max(own.position, self._front)  # it is owed nothing for a wait
                own.position += (self._least_work + self._planned[number]) / self._weight(name, known)
                own.turns += 1
                return Task(name, number, own.turns - 1, own.effort, known)
        return None

    def _pays(self, name: str) -> bool:
        if (own := self._accounts[name]).pays is None:
            own.pays = self._moves[name].pays(self._prepared)
            own.position += 0.0 if own.pays else self._front + self._first_work / OUT_OF_PLACE
        return own.pays

    def _weight(self, name: str, known: Known) -> float:
        own, move = self._accounts[name], self._moves[name]
        share = move.share * (1.0 if self._pays(name) else OUT_OF_PLACE)
        share *= move.opening_weight if known.x is None else 1.0
        earned = sum(account.earned for account in self._accounts.values())
        return share * (1 + FAVOUR * own.earned / (earned + GOOD))
