"""Threads, the settings of the process, and floating-point helpers."""
