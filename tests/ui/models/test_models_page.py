"""The Models page in Chromium."""

import re

from playwright.sync_api import expect

import sepdemo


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
