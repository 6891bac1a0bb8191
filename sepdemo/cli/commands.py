"""The function behind each command. Each has the command's name, and takes the parsed arguments."""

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
from ..core.instruments import numbered
from ..core.progress import Progress
from ..core.settings import MEGABYTE
from ..evaluation import leaderboard as boards
from ..evaluation.metrics import format_decibels
from ..evaluation.pieces import piece_folders, stem_names
from ..evaluation.reports import PieceScores, compare, format_report, summarise
from ..evaluation.scoring import QueryClips, score_pieces
from ..separation.cascade import Cascade, model_name, models_in
from ..separation.hints import Hints, read_hints
from ..separation.model_choice import candidate_models, choose_candidate, require_numbering
from ..separation.options import Options
from ..separation.pipeline import Separation, named_parts
from ..vision.instrument_photos import InstrumentPhotos
from .deploy import check_name, space_files, upload


def serve(args: Namespace) -> None:
    from ..ui.app import build_app, launch

    launch(build_app())


def separate(args: Namespace) -> int:
    hints = read_hints(
        args.labels, args.frame, args.query, args.towards, args.alpha, args.regions, args.refine, args.combine
    )
    group = ProcessGroup()
    options = Options(args.wiener, args.shifts)
    candidates = candidate_models(args.model, hints)
    failures = 0
    folders = group.gather(_unused_folders(args.output, args.mixes))[0]  # chosen before anyone writes
    for path, folder in group.shard(list(zip(args.mixes, folders, strict=True))):
        try:
            scratch = next(place for place in folder.absolute().parents if os.path.isdir(place))  # noqa: PTH112
            mix = read_audio(path, scratch)
            model = choose_candidate(candidates, mix)
            if len(candidates) > 1 or isinstance(model, Cascade):
                print(f"Chose the model {model_name(model)} for {path.name!r}.", file=sys.stderr)
            with _progress_bar() as progress:
                separation = Separation(mix, model, hints, progress, options=options)
            for file in write_parts(folder, named_parts(separation.result), mix.rate):
                print(str(file).encode(sys.stdout.encoding, "backslashreplace").decode(sys.stdout.encoding))
            for doubt in separation.doubts():
                print(doubt.text if len(args.mixes) == 1 else f"{path.name!r}: {doubt.text}", file=sys.stderr)
        except SepdemoError as error:  # one bad file does not stop the batch
            print_error(error)
            failures += 1
    return int(any(group.gather(failures)))  # torchrun ends all processes once one fails, so they wait for each other


@contextmanager
def _progress_bar() -> Iterator[Progress]:
    with tqdm(total=1, leave=False, disable=None, bar_format="{l_bar}{bar}| {remaining}") as bar:
        yield lambda done: bar.update(done - bar.n)


def _unused_folders(parent: Path, mixes: Sequence[Path]) -> list[Path]:
    """A new folder for each mix, numbered if its name is taken, so that no earlier stems are overwritten."""
    taken: dict[str, Path] = {}  # by folded name, since some file systems ignore case
    for mix in mixes:
        stem = mix.stem.strip(". ") or "mix"
        names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
        name = next(name for name in names if name.casefold() not in taken and not os.path.lexists(parent / name))
        taken[name.casefold()] = parent / name
    return list(taken.values())


def models(args: Namespace) -> None:
    for card in zoo.cards():
        print(f"{card.name}: {card.description}")
        print(f"  Modes: {', '.join(card.modes)}")
        print(f"  Instruments: {', '.join(card.instruments)}")
        for score in card.scores:
            print(f"  SI-SDR on {score.data}, {score.mode}: {score.si_sdr:.1f} dB")
        for figure in card.published:
            print(f"  Published, not measured here: {figure.claim} ({figure.source})")
        print(f"  Terms: {card.terms}")


def evaluate(args: Namespace) -> None:
    systems = [(args.model, args.mode)]
    if args.against or args.against_mode:
        systems.append((args.against or args.model, args.against_mode or args.mode))
    for flag, mode in (("queries", "query"), ("pictures", "visual")):
        if getattr(args, flag) and all(each != mode for _, each in systems):
            raise SepdemoError(f"Mode {args.mode} takes no {flag}. Add --mode {mode}, or leave out --{flag}.")
    if args.numbered and (unfit := [mode for _, mode in systems if mode not in ("labels", "visual")]):
        raise SepdemoError(f"Mode {unfit[0]} does not number players. Use --mode labels, or leave out --numbered.")
    candidates = [candidate_models(name, Hints(mode)) for name, mode in systems]
    pieces = piece_folders(args.folder)
    if (unscorable := [piece for piece in pieces if not stem_names([piece])]) and unscorable != pieces:
        print(f"Skipped for want of true stems: {', '.join(piece.name for piece in unscorable)}.", file=sys.stderr)
        pieces = [piece for piece in pieces if piece not in unscorable]
    names = stem_names(pieces)
    group = ProcessGroup()
    chosen = [
        _model_to_score(each, mode, names, args.numbered) for each, (_, mode) in zip(candidates, systems, strict=True)
    ]
    first, *second = (
        _score(group, model, mode, pieces, args, baselines=number == 0)
        for number, (model, (_, mode)) in enumerate(zip(chosen, systems, strict=True))
    )
    report = {"model": _names_used(chosen[0], first), "mode": args.mode, **summarise(first)}
    if second:
        other = {
            "model": _names_used(chosen[1], second[0]),
            "mode": systems[1][1],
            "mean": summarise(second[0])["mean"],
        }
        report["against"] = other | {"metrics": compare(first, second[0])}
    if group.is_leader:
        print(json.dumps(report, indent=2, allow_nan=False) if args.json else format_report(report))


def _model_to_score(
    candidates: Sequence[zoo.Model | Cascade], mode: str, stems: Sequence[str], number_players: bool
) -> zoo.Model | None:
    """The one that knows most of the stems, or None if each piece's labels or pictures are to choose."""
    if len(candidates) > 1 and mode in ("labels", "visual"):
        return None
    models = [model for candidate in candidates for model in models_in(candidate)]
    model = max(models, key=lambda model: sum(name in model.card.instruments for name in stems))
    if number_players:
        require_numbering(model, [numbered(name, 1) for name in stems])
    return model


def _names_used(model: zoo.Model | None, pieces: dict[str, PieceScores]) -> str:
    return model.card.name if model else ", ".join(sorted({piece.model for piece in pieces.values()}))


def _score(
    group: ProcessGroup, model: zoo.Model | None, mode: str, pieces: Sequence[Path], args: Namespace, baselines: bool
) -> dict[str, PieceScores]:
    queries = QueryClips(model.separator, args.queries) if model and mode == "query" else None
    pictures = args.pictures and InstrumentPhotos(args.pictures)
    options = Options(args.wiener, args.shifts)
    with tqdm(group.shard(pieces), unit="piece", leave=False, disable=None if group.is_leader else True) as folders:
        own_scores = score_pieces(
            model.separator if model else None,
            folders,
            mode,
            queries=queries,
            pictures=pictures,
            options=options,
            bss=not args.no_bss,
            baselines=baselines,
            numbered=args.numbered,
        )
    if args.queries and queries and queries.missing:
        print(f"No clips, so the mean latent was used, for: {', '.join(sorted(queries.missing))}.", file=sys.stderr)
    scored = {name: piece for part in group.gather(own_scores) for name, piece in part.items()}
    return {piece.name: scored[piece.name] for piece in pieces}


def leaderboard(args: Namespace) -> None:
    sets = {}
    for text in args.sets:
        name, _, pattern = text.partition("=")
        sets[name] = [Path(path) for path in sorted(glob.glob(pattern)) if audio_files(Path(path))]  # noqa: PTH207
        if not name or not sets[name]:
            raise SepdemoError(f"{text!r} matches no folder of stems. Give a name and a pattern, as in 'Songs=test/*'.")
    names = args.models or [card.name for card in zoo.cards() if card.training]
    with _progress_bar() as progress:
        models = [zoo.load(name) for name in names]
        photos = args.pictures and InstrumentPhotos(args.pictures)
        board = boards.measure(models, sets, photos, progress)
    if not board.entries:
        raise SepdemoError("No model knows all the stems of any set. Name the stems as `sepdemo models` does.")
    boards.save(board, args.output)
    for entry in board.entries:
        print(f"{entry.data}, {entry.model}, {entry.mode}: SI-SDR {format_decibels(entry.si_sdr)} dB")


def export(args: Namespace) -> None:
    print(f"Wrote {export_all(data_folder(), args.output)} clips and all ratings to {args.output}")


def deploy(args: Namespace) -> None:
    root = Path.cwd()
    check_name(args.space)
    if args.dry_run:
        sizes = {name: (root / name).stat().st_size for name in space_files(root)}
        print(*(f"{size:>10,}  {name}" for name, size in sizes.items()), sep="\n")
        print(f"Would send {len(sizes)} files, {sum(sizes.values()) / MEGABYTE:.1f} MB, to {args.space}.")
    else:
        print(f"Sent. It builds at {upload(root, args.space, args.private, args.hardware)}")


def train(args: Namespace) -> None:
    from ..training import loop
    from ..training.recipe import read_recipe

    recipe = read_recipe(args.recipe, args.steps)
    out = args.output or Path("weights", recipe.name)
    run = args.checkpoints or Path("runs", recipe.name)
    loop.train(recipe, args.data, out, run, args.stop_at)
