"""What each command of the command line does."""

import glob
import itertools
import json
import os
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from tqdm import tqdm

from .. import zoo
from ..annotation.database import data_folder
from ..annotation.dataset import export_all
from ..audio.decode import audio_files, read_audio
from ..audio.encode import write_parts
from ..core.distributed import ProcessGroup
from ..core.errors import SepdemoError, print_error
from ..core.progress import Progress
from ..core.settings import MEGABYTE
from ..evaluation import leaderboard as boards
from ..evaluation.metrics import format_decibels
from ..evaluation.pieces import piece_folders, stem_names
from ..evaluation.reports import PieceScores, compare, format_report, summarise
from ..evaluation.scoring import QueryClips, score_pieces
from ..separation.hints import Hints, read_hints
from ..separation.model_choice import candidate_models, choose_model
from ..separation.options import Options
from ..separation.pipeline import Separation, named_parts
from ..vision.instrument_photos import InstrumentPhotos
from .deploy import check_name, space_files, upload


def serve(given: Namespace) -> None:
    from ..ui.app import build_app, launch

    launch(build_app())


def separate(given: Namespace) -> int:
    hints = read_hints(
        given.labels, given.frame, given.query, given.towards, given.alpha, given.regions, given.refine, given.combine
    )
    group, options, fitting, failures = (
        ProcessGroup(),
        Options(given.wiener, given.shifts),
        candidate_models(given.model, hints),
        0,
    )
    folders = group.gather(_unused_folders(given.output, given.mixes))[0]  # chosen before anyone writes
    for path, folder in group.shard(list(zip(given.mixes, folders, strict=True))):
        try:
            mix = read_audio(path, next(place for place in folder.absolute().parents if os.path.isdir(place)))  # noqa: PTH112
            model = choose_model(fitting, mix)
            if len(fitting) > 1:
                print(f"Chose the model {model.card.name} for {path.name!r}.", file=sys.stderr)
            with _progress_bar() as progress:
                separation = Separation(mix, model, hints, progress, options=options)
            for doubt in separation.doubts():
                print(doubt, file=sys.stderr)
            for file in write_parts(folder, named_parts(separation.result), mix.rate):
                print(str(file).encode(sys.stdout.encoding, "backslashreplace").decode(sys.stdout.encoding))
        except SepdemoError as error:  # one bad file does not stop the batch
            print_error(error)
            failures += 1
    return int(any(group.gather(failures)))  # torchrun ends all processes once one fails, so they wait for each other


@contextmanager
def _progress_bar() -> Iterator[Progress]:
    with tqdm(total=1, leave=False, disable=None, bar_format="{l_bar}{bar}| {remaining}") as bar:
        yield lambda done: bar.update(done - bar.n)


def _unused_folders(parent: Path, mixes: Sequence[Path]) -> list[Path]:
    """Named for each mix, with a number if need be, so that earlier stems are never overwritten or mixed in."""
    taken: dict[str, Path] = {}  # by folded name, since some file systems ignore case
    for mix in mixes:
        stem = mix.stem.strip(". ") or "mix"
        names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
        name = next(name for name in names if name.casefold() not in taken and not os.path.lexists(parent / name))
        taken[name.casefold()] = parent / name
    return list(taken.values())


def models(given: Namespace) -> None:
    for card in zoo.cards():
        print(f"{card.name}: {card.description}")
        print(f"  Modes: {', '.join(card.modes)}")
        print(f"  Instruments: {', '.join(card.instruments)}")
        for score in card.scores:
            print(f"  SI-SDR on {score.data}, {score.mode}: {score.si_sdr:.1f} dB")
        for figure in card.published:
            print(f"  Published, not measured here: {figure.claim} ({figure.source})")
        print(f"  Terms: {card.terms}")


def evaluate(given: Namespace) -> None:
    systems = [(given.model, given.mode)]
    if given.against or given.against_mode:
        systems.append((given.against or given.model, given.against_mode or given.mode))
    for flag, mode in (("queries", "query"), ("pictures", "visual")):
        if getattr(given, flag) and all(each != mode for _, each in systems):
            raise SepdemoError(f"Mode {given.mode} takes no {flag}. Add --mode {mode}, or leave out --{flag}.")
    fitting, pieces = [candidate_models(name, Hints(mode)) for name, mode in systems], piece_folders(given.folder)
    if (untrue := [piece for piece in pieces if not stem_names([piece])]) and untrue != pieces:
        print(f"Skipped for want of true stems: {', '.join(piece.name for piece in untrue)}.", file=sys.stderr)
        pieces = [piece for piece in pieces if piece not in untrue]
    names, group = stem_names(pieces), ProcessGroup()
    chosen = [max(each, key=lambda model: sum(name in model.card.instruments for name in names)) for each in fitting]
    first, *second = (
        _score(group, model, mode, pieces, given, baselines=number == 0)
        for number, (model, (_, mode)) in enumerate(zip(chosen, systems, strict=True))
    )
    report = {"model": chosen[0].card.name, "mode": given.mode, **summarise(first)}
    if second:
        other = {"model": chosen[1].card.name, "mode": systems[1][1], "mean": summarise(second[0])["mean"]}
        report["against"] = other | {"metrics": compare(first, second[0])}
    if group.is_leader:
        print(json.dumps(report, indent=2, allow_nan=False) if given.json else format_report(report))


def _score(
    group: ProcessGroup, model: zoo.Model, mode: str, pieces: Sequence[Path], given: Namespace, baselines: bool
) -> dict[str, PieceScores]:
    queries = QueryClips(model.separator, given.queries) if mode == "query" else None
    pictures, options = given.pictures and InstrumentPhotos(given.pictures), Options(given.wiener, given.shifts)
    with tqdm(group.shard(pieces), unit="piece", leave=False, disable=None if group.is_leader else True) as folders:
        own = score_pieces(
            model.separator,
            folders,
            mode,
            queries=queries,
            pictures=pictures,
            options=options,
            bss=not given.no_bss,
            baselines=baselines,
        )
    if given.queries and queries and queries.missing:
        print(f"No clips, so the mean latent was used, for: {', '.join(sorted(queries.missing))}.", file=sys.stderr)
    scored = {name: piece for part in group.gather(own) for name, piece in part.items()}
    return {piece.name: scored[piece.name] for piece in pieces}


def leaderboard(given: Namespace) -> None:
    sets = {}
    for text in given.sets:
        name, _, pattern = text.partition("=")
        sets[name] = [Path(path) for path in sorted(glob.glob(pattern)) if audio_files(Path(path))]  # noqa: PTH207
        if not name or not sets[name]:
            raise SepdemoError(f"{text!r} matches no folder of stems. Give a name and a pattern, as in 'Songs=test/*'.")
    names = given.models or [card.name for card in zoo.cards() if card.training]
    with _progress_bar() as progress:
        board = boards.measure(
            list(map(zoo.load, names)), sets, given.pictures and InstrumentPhotos(given.pictures), progress
        )
    if not board.entries:
        raise SepdemoError("No model knows all the stems of any set. Name the stems as `sepdemo models` does.")
    boards.save(board, given.output)
    for entry in board.entries:
        print(f"{entry.data}, {entry.model}, {entry.mode}: SI-SDR {format_decibels(entry.si_sdr)} dB")


def export(given: Namespace) -> None:
    print(f"Wrote {export_all(data_folder(), given.output)} clips and all ratings to {given.output}")


def deploy(given: Namespace) -> None:
    root = Path.cwd()
    check_name(given.space)
    if given.dry_run:
        sizes = {name: (root / name).stat().st_size for name in space_files(root)}
        print(*(f"{size:>10,}  {name}" for name, size in sizes.items()), sep="\n")
        print(f"Would send {len(sizes)} files, {sum(sizes.values()) / MEGABYTE:.1f} MB, to {given.space}.")
    else:
        print(f"Sent. It builds at {upload(root, given.space, given.private, given.hardware)}")


def train(given: Namespace) -> None:
    from ..training import loop
    from ..training.recipe import read_recipe

    recipe = read_recipe(given.recipe, given.steps)
    out, run = given.output or Path("weights", recipe.name), given.checkpoints or Path("runs", recipe.name)
    loop.train(recipe, given.data, out, run, given.stop_at)
