import io
import zipfile

import mido
import numpy as np
import pytest

from sepdemo.core.errors import SepdemoError
from sepdemo.formats.scores import read_score_file


def note(step, duration=2, extra="", before=""):
    pitch = f"<pitch><step>{step}</step><octave>4</octave></pitch>"
    return f"<note>{before}{pitch}<duration>{duration}</duration>{extra}</note>"


SCORE = f"""<?xml version="1.0" encoding="UTF-8"?><score-partwise version="4.0"><part-list>
<score-part id="A"><part-name>Klarinette in B</part-name></score-part>
<score-part id="B"><part-name/><midi-instrument id="b"><midi-program>1</midi-program></midi-instrument></score-part>
<score-part id="C"><part-name>Becken</part-name></score-part></part-list>
<part id="A">
  <measure number="0" implicit="yes"><attributes><divisions>2</divisions><time><beats>2</beats><beat-type>4</beat-type>
    </time><transpose><chromatic>-2</chromatic></transpose></attributes><sound tempo="60"/>{note("D")}</measure>
  <measure number="1"><barline location="left"><repeat direction="forward"/></barline>
    <harmony><root><root-step>C</root-step></root><kind>major</kind></harmony>
    {note("A", before="<cue/>")}{note("E", extra='<tie type="start"/>')}</measure>
  <measure number="2"><sound tempo="120"/>{note("E", 4, '<tie type="stop"/>')}
    <barline><repeat direction="backward"/></barline></measure></part>
<part id="B">
  <measure number="0" implicit="yes"><attributes><divisions>2</divisions><staves>2</staves></attributes>
    {note("E", extra="<staff>1</staff>")}{note("G", extra="<staff>1</staff>", before="<chord/>")}
    <backup><duration>2</duration></backup>{note("C", extra="<voice>2</voice><staff>2</staff>")}</measure></part>
<part id="C"><measure number="0"><attributes><divisions>2</divisions></attributes>
  <note><unpitched/><duration>2</duration></note></measure></part>
</score-partwise>"""


def compressed(text):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        listing = '<container><rootfiles><rootfile full-path="a/b.xml"/></rootfiles></container>'
        archive.writestr("META-INF/container.xml", listing)
        archive.writestr("a/b.xml", text)
    return data.getvalue()


def midi(*messages, **settings):
    file = mido.MidiFile(tracks=[mido.MidiTrack(messages)], **{"type": 0, "ticks_per_beat": 100, **settings})
    file.save(file=(data := io.BytesIO()))
    return data.getvalue()


def key(pitch, time=0, velocity=64, channel=0):
    return mido.Message("note_on", note=pitch, time=time, velocity=velocity, channel=channel)


def read(tmp_path, content):
    (file := tmp_path / "score").write_bytes(content)
    return read_score_file(file)


@pytest.mark.parametrize(
    "pack", [str.encode, compressed, lambda text: text.replace("UTF-8", "UTF-16").encode("utf-16")]
)
def test_musicxml_gives_sounding_notes_in_seconds(tmp_path, pack):
    score = read(tmp_path, pack(SCORE))
    assert [part[:2] for part in score.parts] == [(("Klarinette in B",), None), ((), "piano"), (("Becken",), "drums")]
    assert score.parts[0].notes.tolist() == [[0, 1, 60], [2, 4, 62]]
    assert score.parts[1].notes.tolist() == [[0, 1, 60], [0, 1, 64], [0, 1, 67]]
    assert score.landmarks.tolist() == [0, 1, 4]


def test_midi_of_type_0_has_a_part_for_each_channel_and_follows_tempo_and_pedal(tmp_path):
    score = read(
        tmp_path,
        midi(
            mido.MetaMessage("track_name", name="Violin sonata"),
            mido.Message("program_change", channel=1, program=42),
            mido.Message("control_change", control=64, value=127),
            *(key(60), key(48, channel=1), key(36, channel=9), key(60, 100, 0)),
            mido.MetaMessage("set_tempo", tempo=1_000_000),
            key(48, 100, 0, channel=1),
            mido.Message("control_change", control=64, value=0, time=100),
        ),
    )
    assert [part[:2] for part in score.parts] == [((), None), ((), "cello"), ((), "drums")]
    np.testing.assert_allclose([part.notes[0] for part in score.parts[:2]], [[0, 2.5, 60], [0, 1.5, 48]])


BAD_FILES = {
    "neither MIDI nor": b"%PDF-1.7",
    "whole MusicXML": SCORE[:900].encode(),
    "no MusicXML score": b"<html/>",
    "not valid MusicXML": SCORE.replace("<step>D", "<step>X").encode(),
    "entities": b'<!DOCTYPE a [<!ENTITY b "c">]><score-partwise/>',
    "is over 12 MB": b" " * 13_000_000,
    "unpacks to over 12 MB": compressed(" " * 13_000_000),
    "is damaged": compressed(SCORE)[:-40],
    "damaged MIDI": midi(key(60), key(60, 100, 0))[:-6],
    "type 2": midi(key(60), type=2),
    "no pitched notes": midi(key(36, channel=9)),
    "more than 2 hours": midi(key(60), key(60, 10**8, 0)),
}


@pytest.mark.parametrize("message", BAD_FILES)
def test_a_bad_score_is_refused(tmp_path, message):
    with pytest.raises(SepdemoError, match=message):
        read(tmp_path, BAD_FILES[message])
