"""Which move goes next, and with what effort. It depends on counted work, and not on the clock or the workers.

This is stride scheduling. A task advances its move's position by its work over the move's weight, and the move that is
furthest behind goes next. So each gets work in proportion to its weight, and none starves.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.move import End, Known, Move, Result, Task

FAVOUR = 10.0  # the weight that a move would add by earning 1 in every task; more exploits, and less explores
GOOD = 0.1  # earned by a new optimum among the best few
GROWTH = 1.25  # of the effort, after a task that finished and gained nothing
SHRINKAGE = 1.5  # after one that ran out
OUT_OF_PLACE = 0.05  # of its share, for a move that is not expected to pay on this model
MOST_EFFORT = 3.0  # a longer task would hold up its batch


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
    """Each task is charged `least_work` on top of its own, or a cheap move would take nearly all the runs."""

    def __init__(self, prepared: Prepared, moves: dict[str, Move], least_work: float) -> None:
        self._prepared, self._moves, self._least_work = prepared, moves, max(least_work, 1.0)
        self._accounts = {name: Account() for name in moves}
        self._planned: dict[int, float] = {}  # by task: the work that it was charged in advance

    def next_due(self, known: Known) -> Task | None:
        """A task within the default's allowance."""
        return self._next((name for name in self._moves if self._is_due(name, known)), known, must_pay=True)

    def next_batch(self, known: Known, size: int) -> list[Task]:
        """Tasks of any move that suits."""
        tasks = [task for _ in range(size) if (task := self._next(self._moves, known))]
        return [task._replace(effort=task.effort * self._moves[task.move].bought_effort) for task in tasks]

    def account_for(self, task: Task, result: Result, gain: float, is_good: bool = False) -> None:
        """`gain` is relative. Its root is earned, since late gains are small and still worth having."""
        own, earned = self._accounts[task.move], gain**0.5 + GOOD * is_good
        own.done, own.work, own.earned = own.done + 1, own.work + result.work, own.earned + earned
        own.position += (result.work - self._planned.pop(task.number)) / self._weight(task.move)
        own.idle, own.is_spent = own.idle + 1, result.end is End.SPENT
        if result.end is End.RAN_OUT:
            own.effort /= SHRINKAGE
        elif not earned:
            own.effort = min(GROWTH * own.effort, MOST_EFFORT)
        for account in self._accounts.values() if gain else ():
            account.idle = 0

    def _is_due(self, name: str, known: Known) -> bool:
        move, own = self._moves[name], self._accounts[name]
        return not own.is_spent and own.idle < (move.openings if known.x is None else move.tries)

    def _next(self, names: Iterable[str], known: Known, must_pay: bool = False) -> Task | None:
        for name in sorted(names, key=lambda name: self._accounts[name].position):
            if self._moves[name].suits(self._prepared, known) and (not must_pay or self._pays(name)):
                own, number = self._accounts[name], 1 + sum(account.turns for account in self._accounts.values())
                self._planned[number] = own.work / own.done if own.done else self._least_work
                own.position += (self._least_work + self._planned[number]) / self._weight(name)
                own.turns += 1
                return Task(name, number, own.turns - 1, own.effort, known)
        return None

    def _pays(self, name: str) -> bool:
        if (own := self._accounts[name]).pays is None:
            own.pays = self._moves[name].pays(self._prepared)
        return own.pays

    def _weight(self, name: str) -> float:
        own, share = self._accounts[name], self._moves[name].share * (1.0 if self._pays(name) else OUT_OF_PLACE)
        return share * (1 + FAVOUR * own.earned / (own.done + 1))
