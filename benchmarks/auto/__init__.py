"""Drives the AUTO-07p executable of Debian, with model files of our own."""
