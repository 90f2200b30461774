"""Reports: a project as one HTML or PDF file. Matplotlib and Jinja2 are imported only here."""
