"""Plotly charts for the pages, a Matplotlib figure for print, and spectrogram images."""
