"""Results as files.

``save_json`` writes a whole result, and ``open_json`` reads it back. ``tables`` gives its links,
pairs or paths as a data frame, CSV, TNTP, GeoJSON or HTML.
"""
