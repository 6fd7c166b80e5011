"""Charts as plain SVG. A report is drawn after every sweep, so a figure must take milliseconds."""
