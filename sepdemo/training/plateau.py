"""Reacts when the held-out loss stops falling: it halves the rate, adds a source to the mixes, or stops the run."""

from dataclasses import dataclass

from .recipe import Schedule


@dataclass
class Plateau:
    best: float | None = None
    best_step: int = 0
    halved_step: int = 0
    halvings: int = 0  # of the learning rate
    stage: int = 0  # of the curriculum
    stopped: bool = False

    def observe(self, step: int, loss: float, schedule: Schedule, last_stage: int) -> None:
        if self.best is None or loss < self.best:
            self.best, self.best_step = loss, step
        elif schedule.grow_after and self.stage < last_stage and step - self.best_step >= schedule.grow_after:
            self.stage, self.best = self.stage + 1, None  # losses on more sources are not comparable
        elif schedule.stop_after and step - self.best_step >= schedule.stop_after:
            self.stopped = True
        elif schedule.halve_after and step - max(self.best_step, self.halved_step) >= schedule.halve_after:
            self.halvings = self.halvings + 1
            self.halved_step = step
