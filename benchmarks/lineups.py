"""Measures whether the app knows who plays, by ear and by eye, and whether it says so when it does not.

Give it a data folder such as `sepdemo train` takes. Real recordings come first, and then generated ones.
"""

import itertools
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from dev_sets import mean_score, read_pieces
from PIL import Image

import sepdemo
from sepdemo import zoo
from sepdemo.audio.clip import Audio
from sepdemo.audio.decode import audio_files, read_audio
from sepdemo.audio.energy import shares
from sepdemo.conditioning import Condition
from sepdemo.core.instruments import CHAMBER, CHORDAL
from sepdemo.evaluation.pieces import Piece
from sepdemo.separation.chain import Chain
from sepdemo.separation.engine import Analysis
from sepdemo.separation.hints import Hints, read_hints
from sepdemo.separation.model_choice import candidate_models, choose_candidate
from sepdemo.separation.pipeline import Separation, named_parts
from sepdemo.training.recipe import read_recipe
from sepdemo.training.synthesis.corpus import load_rooms
from sepdemo.training.synthesis.effects import LEAD_IN, Studio, Tone
from sepdemo.training.synthesis.material import load_ensembles
from sepdemo.training.synthesis.recordings import RATE
from sepdemo.vision.box import Box
from sepdemo.vision.pictures import picture_files

GENERATED, SECONDS = 100, 8
PICTURED = 400  # generated mixes: a lost player scores so low that the mean of 100 is unsure by some dB

Pairs = list[tuple[np.ndarray, np.ndarray]]


def separated(mix: Audio, hints: Hints) -> Separation:
    return Separation(mix, choose_candidate(candidate_models(None, hints), mix), hints)


def paired(piece: Piece, stems: dict[str, np.ndarray]) -> Pairs:
    return [(truth, stems.get(name, 0 * truth)) for name, truth in piece.stems.items()]


def filmed_duets(root: Path) -> None:
    folders, pieces = sorted(root.glob("filmed/dev/*")), read_pieces(root, "filmed/dev/*")
    for mode, hints in (
        ("no hint", [Hints() for _ in pieces]),
        ("pictures", [read_hints(frame=picture_files(folder)) for folder in folders]),
        ("labels", [read_hints(list(piece.stems)) for piece in pieces]),
    ):
        found = [(piece, separated(piece.mix, each).result.stems) for piece, each in zip(pieces, hints, strict=True)]
        right = sum(piece.stems.keys() == stems.keys() for piece, stems in found)
        score = mean_score([pair for each in found for pair in paired(*each)])
        print(f"Filmed duets with {mode}: {score}, and {right} of {len(pieces)} line-ups right")


def soloist_frames(root: Path) -> list[Path]:
    """One for each soloist, though each plays in several duets."""
    return list({file.read_bytes(): file for file in sorted(root.glob("filmed/dev/*/*.jpg"))}.values())


def filmed_pairings(root: Path) -> None:
    """Every two soloists of different instruments, equally loud. Of 24 duets, one near tie moves the mean by 1 dB."""
    soloists = [(file.stem, read_audio(file.with_suffix(".flac"))) for file in soloist_frames(root)]
    duets = [dict(duet) for duet in itertools.combinations(soloists, 2) if duet[0][0] != duet[1][0]]
    pairs, right, songs, absent, doubted = Pairs(), 0, 0, Counter[str](), Counter[bool]()
    for duet in duets:
        first, second = truths = [0.05 * solo.samples / solo.samples.std() for solo in duet.values()]
        mix = Audio(first + second, next(iter(duet.values())).rate)
        separation = separated(mix, Hints())
        result = separation.result
        pairs += paired(Piece(mix, dict(zip(duet, truths, strict=True)), None), result.stems)
        right += result.stems.keys() == duet.keys()
        doubted[result.stems.keys() == duet.keys()] += bool(separation.doubts())
        if result.model == "chamber":
            absent.update(result.stems.keys() - duet.keys())
        else:
            songs += 1
    print(f"Filmed pairings with no hint: {mean_score(pairs)}, and {right} of {len(duets)} line-ups right")
    print(f"Taken for singing: {songs}. Named in the rest, but absent: {dict(absent.most_common())}")
    print(f"A notice goes to {doubted[False]} of the wrong line-ups, and {doubted[True]} of the right ones")


def filmed_frames(root: Path) -> None:
    """Each soloist's frame, and its corners, which leave out about half of it as a careless camera does."""
    whole, corners = list[bool](), list[bool]()
    for file in soloist_frames(root):
        frame = Image.open(file).convert("RGB")
        boxes = [Box(left, top, left + 0.7, top + 0.7) for left in (0, 0.3) for top in (0, 0.3)]
        first, *rest = (next(iter(sepdemo.identify(box.cut(frame)))) == file.stem for box in (Box(), *boxes))
        whole.append(first)
        corners += rest
    print(f"Named rightly: {sum(whole)} of {len(whole)} frames, and {sum(corners)} of {len(corners)} corners of them")


def finished_recordings(root: Path) -> None:
    for file in audio_files(root / "finished" / "dev"):
        separation = separated(read_audio(file), Hints())
        stems = {name: f"{share or 0:.0%}" for name, share in shares(named_parts(separation.result)).items()}
        print(file.stem, stems, *(doubt.text for doubt in separation.doubts()), sep="\n    ")


def generated(root: Path, kinds: dict[str, float], count: int = GENERATED) -> Iterator[Piece]:
    """With stranger tones than in training."""
    rng, length = np.random.default_rng(1), SECONDS * RATE
    ensembles = load_ensembles(root, read_recipe("chamber:last").data, kinds, LEAD_IN + length)
    studio = Studio(rng, length, load_rooms(root))
    for _ in range(count):
        parts, stems = ensembles.draw(rng), dict[str, np.ndarray]()
        take = studio.record(rng, np.stack([part.samples for part in parts]), Tone(4, 5, 0.3, 0.5))
        for part, samples in zip(parts, take.players, strict=True):
            stems[part.instrument] = stems.get(part.instrument, 0) + samples
        yield Piece(Audio(take.players.sum(0) + take.noise, RATE), stems, None)


def pictures_against_no_hint(root: Path) -> None:
    """Each player has a photo from `photos/dev`, or a perfect reading if there is none. Then one is another's."""
    rng, model = np.random.default_rng(0), zoo.load("chamber").separator
    photos = {name: picture_files(root / "photos" / "dev" / name) for name in (*CHAMBER, *CHORDAL)}
    seen = {name: list(map(sepdemo.identify, files[:5])) or [{name: 0.8}] for name, files in photos.items()}
    pairs, worse = {mode: Pairs() for mode in ("no hint", "pictures", "one wrong picture")}, 0
    for piece in generated(root, {"soloists": 2, "remixed": 1}, PICTURED):
        analysis, absent = Analysis(model, piece.mix), sorted(seen.keys() - piece.stems.keys())
        wrong, *right = (seen[name][rng.integers(len(seen[name]))] for name in (rng.choice(absent), *piece.stems))
        found = [
            analysis.separate(Condition(player_probabilities=tuple(each)))[0]
            for each in ((), right, (wrong, *right[1:]))
        ]
        worse += len(found[1].keys() & piece.stems.keys()) < len(found[0].keys() & piece.stems.keys())
        for mode, stems in zip(pairs, found, strict=True):
            pairs[mode] += paired(piece, stems)
    print("Generated mixes:", "; ".join(f"{mode} {mean_score(each)}" for mode, each in pairs.items()))
    print(f"Pictures lost a player whom no hint found in {worse} of {PICTURED}")


def doubts_about_the_residual(root: Path) -> None:
    """Either everyone is named, or only one instrument of several."""
    model, rows = Chain.of("chamber"), {True: list[tuple[bool, ...]](), False: list[tuple[bool, ...]]()}
    for piece in generated(root, {"section": 2, "massed": 1, "standard": 1, "soloists": 1}):
        separation = None
        for labels in dict.fromkeys([tuple(piece.stems), tuple(piece.stems)[:1]]):
            separation = Separation(piece.mix, model, Hints("labels", labels), earlier=separation)
            doubted = any("stays in the residual" in doubt.text for doubt in separation.doubts())
            left = shares(named_parts(separation.result))["residual"] or 0
            residual, named = separation.result.residual, sum(piece.stems[name] for name in labels)
            rightly = doubted and np.vdot(residual, named) > 0.25 * np.vdot(residual, piece.mix.samples)
            rows[len(labels) == len(piece.stems)].append((left > 0.25, doubted, bool(rightly)))
    (lost, told, _), (_, warned, with_cause) = (np.sum(rows[everyone], 0) for everyone in (True, False))
    print(f"With everyone named, {lost} of {len(rows[True])} leave over a quarter in the residual, and {told} say so")
    print(f"With one instrument of several named, {warned} of {len(rows[False])} get that notice")
    print(f"In {with_cause} of those, that instrument is over a quarter of the residual")


if __name__ == "__main__":
    real = filmed_duets, filmed_pairings, filmed_frames, finished_recordings
    made_up = pictures_against_no_hint, doubts_about_the_residual
    for measure in (*real, *made_up):
        measure(Path(sys.argv[1]))
