"""The training loop. Each batch depends only on the seed and its step, so a resumed run is the same run."""

import itertools
import json
import sys
import time
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from .. import zoo
from ..architectures import build
from ..architectures.base import Separator
from ..cards import Card, Score, Training
from ..errors import SepdemoError
from ..evaluation import evaluate
from .atlas import draw_atlas
from .recipe import Recipe
from .state import State
from .tasks import TASKS, Task
from .team import Team


def train(recipe: Recipe, data: Path, out: Path, run: Path, stop_at: int | None = None) -> None:
    """Trains to the recipe's last step and writes the model to `out`, or pauses at step `stop_at`.

    The checkpoint and the log go to `run`. If a checkpoint is there already, the run continues from it.
    """
    if not data.is_dir():
        raise SepdemoError(f"The data folder {str(data)!r} does not exist. Check the path.")
    team, schedule, checkpoint = Team(), recipe.schedule, run / "checkpoint.safetensors"
    torch.manual_seed(recipe.seed)
    torch.set_flush_denormal(True)
    state = State(build(recipe.architecture, recipe.model), recipe)
    if checkpoint.exists():
        state.restore(checkpoint)
    with team.leader_first():
        task = TASKS[recipe.architecture](state.model, recipe, data)
    last = min(schedule.steps, schedule.steps if stop_at is None else stop_at)
    recent: list[dict[str, float]] = []
    clock = time.process_time()
    drawn = task.draw(np.random.default_rng([recipe.seed, team.rank, state.step]))
    with tqdm(desc=recipe.name, initial=state.step, total=last, disable=not team.leads, mininterval=1) as bar:
        while state.step < last:
            losses = task.losses(*drawn)
            total = _weigh(losses, recipe.loss)
            total.backward()
            with team.averaging_gradients(state.model.parameters()):
                drawn = task.draw(np.random.default_rng([recipe.seed, team.rank, state.step + 1]))
            state.advance()
            recent.append({name: loss.item() for name, loss in {"total": total, **losses}.items()})
            bar.set_postfix(loss=f"{np.mean([row['total'] for row in recent[-50:]]):.2f}", refresh=False)
            bar.update()
            if state.step % schedule.checkpoint_every == 0 or state.step == last:
                state.core_seconds += team.total(time.process_time() - clock)
                if team.leads:
                    state.save(checkpoint)
                    _log(run, state.step, {name: np.mean([row[name] for row in recent]) for name in recent[0]})
                recent, clock = [], time.process_time()
            if team.leads and state.step % schedule.score_every == 0 and state.step < schedule.steps:
                _score(state.average, recipe, data, run, state.step)
                clock = time.process_time()
    if team.leads and state.step >= schedule.steps:
        _publish(state, task, recipe, data, out, run, team.size)


def _weigh(losses: Mapping[str, Tensor], weights: Mapping[str, float]) -> Tensor:
    if losses.keys() != weights.keys():
        raise SepdemoError(f"The recipe's [loss] table does not fit the model. Give weights for: {', '.join(losses)}.")
    return torch.stack([weights[name] * loss for name, loss in losses.items()]).sum()


def _log(run: Path, step: int, values: Mapping[str, float | np.floating]) -> None:
    run.mkdir(parents=True, exist_ok=True)
    with (run / "log.jsonl").open("a", encoding="utf-8") as log:
        print(json.dumps({"step": step} | {name: round(float(value), 4) for name, value in values.items()}), file=log)


def _score(model: Separator, recipe: Recipe, data: Path, run: Path, step: int) -> tuple[Score, ...]:
    scores = []
    modes = [mode for mode in model.modes if mode != "visual"]  # pieces seldom come with pictures
    for (name, pattern), mode in itertools.product(recipe.dev.items(), modes):
        pieces = sorted(folder for folder in data.glob(pattern) if folder.is_dir())
        mean = evaluate(model, pieces, mode, bss=False, baselines=False)["mean"]["si_sdr"]
        if mean is not None:
            scores.append(Score(data=name, mode=mode, si_sdr=round(mean, 2)))
    if named := {f"{score.data}, {score.mode}": score.si_sdr for score in scores}:
        tqdm.write(f"Step {step}: " + "; ".join(f"{name} {value} dB" for name, value in named.items()), sys.stderr)
        _log(run, step, named)
    return tuple(scores)


def _publish(state: State, task: Task, recipe: Recipe, data: Path, out: Path, run: Path, processes: int) -> None:
    model = state.average
    for weight in model.parameters():
        weight.copy_(weight.half())  # score the weights as they are stored
    card = Card(
        name=recipe.name,
        description=recipe.description,
        architecture=recipe.architecture,
        settings=recipe.model,
        parameters=sum(weight.numel() for weight in model.parameters()),
        instruments=model.sources,
        modes=model.modes,
        terms=recipe.terms,
        data=recipe.credits,
        training=Training(
            steps=state.step,
            processes=processes,
            core_hours=round(state.core_seconds / 3600, 2),
            recipe=recipe.model_dump(include={"seed", "schedule", "data", "loss"}),
        ),
        scores=_score(model, recipe, data, run, state.step),
    )
    atlas = draw_atlas(model, task.sounds(np.random.default_rng(recipe.seed)), recipe.seed)
    zoo.save(out, zoo.Model(model, card, atlas))
    print(f"Wrote {out}")
