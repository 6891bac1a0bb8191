"""The Models page in Chromium."""

import itertools
import re

import pytest
from playwright.sync_api import expect

import sepdemo
from sepdemo.evaluation import leaderboard


def test_the_leaderboard_sorts_and_every_card_shows(page):
    page.get_by_role("tab", name="Models").click()
    expect(page.locator(".sep-card h3")).to_have_text([card["name"] for card in sepdemo.models()])
    expect(page.locator("#contrasts tr", has_text="wave-unet-labels")).to_contain_text(re.compile(r"[+-]\d+\.\d ± \d"))
    board = page.locator(".sep-board:visible")
    expect(board.locator("tbody th").first).to_have_text("chamber")
    expect(board).to_contain_text("SI-SDR -7.4 dB on URMP")
    for descending in (True, False):
        board.get_by_role("button", name="Parameters").click()
        sizes = [int(text.replace(",", "")) for text in board.locator("tbody td:nth-child(7)").all_inner_texts()]
        assert sizes == sorted(sizes, reverse=descending)


@pytest.mark.parametrize("width", [390, 1280])
def test_no_name_in_a_chart_covers_another(page, width):
    page.get_by_role("tab", name="Models").click()
    entries = leaderboard.load().entries
    for data in dict.fromkeys(entry.data for entry in entries):
        page.set_viewport_size({"width": 1280, "height": 900})
        page.get_by_role("tab", name=data).click()
        page.set_viewport_size({"width": width, "height": 900})
        names = page.locator(".sep-board:visible .textpoint text", has_text=re.compile(r"\w"))
        expect(names).to_have_count(len({entry.model for entry in entries if entry.data == data}))
        boxes = names.evaluate_all("all => all.map(name => [name.textContent, name.getBoundingClientRect().toJSON()])")
        for (name, a), (other, b) in itertools.combinations(boxes, 2):
            across = min(a["right"], b["right"]) - max(a["left"], b["left"])
            down = min(a["bottom"], b["bottom"]) - max(a["top"], b["top"])
            assert min(across, down) < 3, (data, name, other)
