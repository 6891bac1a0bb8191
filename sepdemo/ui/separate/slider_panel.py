"""The slider between two queries, with its charts.

Each visitor's last analysis stays in memory, so that a move only has to decode another latent.
"""

import json
import threading
import time
from dataclasses import dataclass, field

import gradio as gr
from gradio.components.plot import PlotData

from ...charts.query import QueryCharts
from ...core.instruments import display_name
from ...separation.engine import MAX_SAMPLES_KEPT, Analysis
from ..jobs import Job
from ..player.stems_view import StemsView
from ..shared.events import PRIVATE, Values
from ..shared.lru_cache import LruCache
from ..shared.views import message, scores_view

_MAX_VISITORS = 16  # a clip counts once for each minute of stereo
_AT_REST = 0.5  # seconds without a move, after which the residual, downloads and scores catch up


@dataclass
class SliderSession:
    """What the server keeps of one visitor's last query."""

    job: Job
    view: StemsView
    charts: QueryCharts
    has_slider: bool  # whether there is a second query
    requested: float | None = None  # the last position that arrived
    lock: threading.Lock = field(default_factory=threading.Lock)

    def go_to(self, alpha: float) -> Job:
        if alpha != self.job.alpha:
            self.job = self.job.at(alpha)
        return self.job


class SliderSessions:
    """The sessions by visitor. Decoders take most of the memory, so only the most recently used keep theirs."""

    def __init__(self) -> None:
        self._sessions = LruCache[SliderSession](_MAX_VISITORS)
        self._with_decoders = LruCache[Analysis](MAX_SAMPLES_KEPT, Analysis.drop_decoders)

    def put(self, visitor: str | None, session: SliderSession | None) -> None:
        self._sessions.drop(visitor)
        self._with_decoders.drop(visitor)
        if session:
            self._sessions.put(visitor, session, max(1, session.job.mix.samples.size / MAX_SAMPLES_KEPT))
            self.get(visitor)

    def get(self, visitor: str | None) -> SliderSession | None:
        if session := self._sessions.get(visitor):
            analysis = session.job.separation.analysis
            if analysis.samples_kept:
                self._with_decoders.put(visitor, analysis, analysis.samples_kept)
        return session


class SliderPanel:
    def __init__(self) -> None:
        self.sessions = SliderSessions()
        with gr.Column(visible=False) as self._panel:
            with gr.Row():
                self._map = gr.Plot(show_label=False, label="Map of the latent space", elem_id="map", min_width=300)
                self._shares = gr.Plot(show_label=False, label="Shares of the sources", elem_id="shares", min_width=300)
            info = "At 0 you hear the query's sound, and at 1 the sound under Towards. Drag it while the target plays."
            self.alpha = gr.Slider(0, 1, 0, step=0.01, label="Slerp position (alpha)", info=info, elem_id="alpha")

    def lay_out_nearest(self) -> None:
        info = "The training sounds most like your query; a smaller number is closer. Pick one to use it instead."
        self.nearest = gr.Radio([], label="Nearest known examples", info=info, visible=False, elem_id="nearest")
        self.outputs = [self._panel, self._map, self._shares, self.alpha, self.nearest]

    def connect(self, status: gr.HTML, stems: gr.HTML, scores: gr.HTML) -> None:
        self._status, self._stems, self._scores = status, stems, scores
        options = {"trigger_mode": "always_last", "show_progress": "hidden", **PRIVATE}
        moved = self.alpha.change(self.move, self.alpha, [status, stems, self._map, self._shares], **options)
        # After the move and not beside it, or a slow sketch would replace the finished result.
        moved.then(self._catch_up, None, [stems, scores, self.nearest], concurrency_limit=4, **options)

    def show(self, visitor: str | None, session: SliderSession | None) -> Values:
        self.sessions.put(visitor, session)
        if session is None:
            return dict.fromkeys((self._panel, self.nearest), gr.update(visible=False))
        shown = {self._panel: gr.update(visible=True), self.alpha: gr.update(visible=session.has_slider)}
        return shown | self._charts(session) | self._nearest(session.job)

    def move(self, alpha: float, request: gr.Request) -> Values:
        """Updates the target's sound and the charts, which is all that can keep up with a drag."""
        if (session := self.sessions.get(request.session_hash)) is None:
            return {self._status: message("This clip has left the server's memory. Press Separate again.", "warning")}
        session.requested = alpha
        with session.lock:
            return {self._stems: session.view.sketch(session.go_to(alpha))} | self._charts(session)

    def _catch_up(self, request: gr.Request) -> Values:
        """Once the slider rests, updates the residual, the downloads, the scores and the nearest examples."""
        session = self.sessions.get(request.session_hash)
        alpha = session.requested if session else None
        time.sleep(_AT_REST)
        if session and alpha is not None and session.requested == alpha:
            with session.lock:
                job = session.go_to(alpha)
                stems = session.view.finish(job)
            scores = scores_view(job.scores(bss=False), job.mode)
            if session.requested == alpha and session is self.sessions.get(request.session_hash):
                return {self._stems: stems, self._scores: scores} | self._nearest(job)
        return {self._stems: gr.skip()}

    def _charts(self, session: SliderSession) -> Values:
        charts = {
            self._map: session.charts.map_at(session.job.alpha),
            self._shares: session.charts.shares_at(session.job.alpha),
        }
        return {plot: PlotData(type="plotly", plot=json.dumps(chart)) for plot, chart in charts.items()}

    def _nearest(self, job: Job) -> Values:
        choices = [(f"{display_name(name)} ({distance:.2f})", name) for name, distance in job.result.nearest.items()]
        return {self.nearest: gr.update(choices=choices, value=None, visible=bool(choices))}
