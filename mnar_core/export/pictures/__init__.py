"""Figures as SVG and PNG files, drawn without a browser."""
