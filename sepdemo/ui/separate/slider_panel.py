"""The slerp slider, with its charts. Each visitor's last query stays in memory, so that a move runs no trunk."""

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
    job: Job
    view: StemsView
    charts: QueryCharts
    slides: bool  # whether there is a second query
    wanted: float | None = None  # the last position that arrived
    lock: threading.Lock = field(default_factory=threading.Lock)

    def go_to(self, alpha: float) -> Job:
        if alpha != self.job.alpha:
            self.job = self.job.at(alpha)
        return self.job


class SliderSessions:
    """By visitor. Decoders take most of the memory, so only the last few to move keep theirs."""

    def __init__(self) -> None:
        self._slides = LruCache[SliderSession](_MAX_VISITORS)
        self._quick = LruCache[Analysis](MAX_SAMPLES_KEPT, Analysis.drop_decoders)

    def put(self, visitor: str | None, slide: SliderSession | None) -> None:
        self._slides.drop(visitor)
        self._quick.drop(visitor)
        if slide:
            self._slides.put(visitor, slide, max(1, slide.job.mix.samples.size / MAX_SAMPLES_KEPT))
            self.get(visitor)

    def get(self, visitor: str | None) -> SliderSession | None:
        if (slide := self._slides.get(visitor)) and (analysis := slide.job.separation.analysis).samples_kept:
            self._quick.put(visitor, analysis, analysis.samples_kept)
        return slide


class SliderPanel:
    def __init__(self) -> None:
        self.sessions = SliderSessions()
        with gr.Column(visible=False) as self._panel:
            with gr.Row():
                self._map = gr.Plot(show_label=False, label="Map of the latent space", elem_id="map", min_width=300)
                self._shares = gr.Plot(show_label=False, label="Shares of the sources", elem_id="shares", min_width=300)
            info = "0 is the query, and 1 is towards. Play the target and drag."
            self.alpha = gr.Slider(0, 1, 0, step=0.01, label="Slerp position (alpha)", info=info, elem_id="alpha")

    def lay_out_nearest(self) -> None:
        info = "With their cosine distances. Pick one to separate with its latent."
        self.nearest = gr.Radio([], label="Nearest known examples", info=info, visible=False, elem_id="nearest")
        self.outputs = [self._panel, self._map, self._shares, self.alpha, self.nearest]

    def connect(self, status: gr.HTML, stems: gr.HTML, scores: gr.HTML) -> None:
        self._status, self._stems, self._scores = status, stems, scores
        options = {"trigger_mode": "always_last", "show_progress": "hidden", **PRIVATE}
        moved = self.alpha.change(self.move, self.alpha, [status, stems, self._map, self._shares], **options)
        # After the move and not beside it, or a slow sketch would replace the finished result.
        moved.then(self._rest, None, [stems, scores, self.nearest], concurrency_limit=4, **options)

    def show(self, visitor: str | None, slide: SliderSession | None) -> Values:
        self.sessions.put(visitor, slide)
        if slide is None:
            return dict.fromkeys((self._panel, self.nearest), gr.update(visible=False))
        shown = {self._panel: gr.update(visible=True), self.alpha: gr.update(visible=slide.slides)}
        return shown | self._charts(slide) | self._nearest(slide.job)

    def move(self, alpha: float, request: gr.Request) -> Values:
        if (slide := self.sessions.get(request.session_hash)) is None:
            return {self._status: message("This clip has left the server's memory. Press Separate again.", "warning")}
        slide.wanted = alpha
        with slide.lock:
            return {self._stems: slide.view.sketch(slide.go_to(alpha))} | self._charts(slide)

    def _rest(self, request: gr.Request) -> Values:
        slide = self.sessions.get(request.session_hash)
        alpha = slide.wanted if slide else None
        time.sleep(_AT_REST)
        if slide and alpha is not None and slide.wanted == alpha:
            with slide.lock:
                job = slide.go_to(alpha)
                stems = slide.view.finish(job)
            scores = scores_view(job.scores(bss=False), job.mode)
            if slide.wanted == alpha and slide is self.sessions.get(request.session_hash):
                return {self._stems: stems, self._scores: scores} | self._nearest(job)
        return {self._stems: gr.skip()}

    def _charts(self, slide: SliderSession) -> Values:
        charts = {
            self._map: slide.charts.map_at(slide.job.alpha),
            self._shares: slide.charts.shares_at(slide.job.alpha),
        }
        return {plot: PlotData(type="plotly", plot=json.dumps(chart)) for plot, chart in charts.items()}

    def _nearest(self, job: Job) -> Values:
        choices = [(f"{display_name(name)} ({distance:.2f})", name) for name, distance in job.result.nearest.items()]
        return {self.nearest: gr.update(choices=choices, value=None, visible=bool(choices))}
