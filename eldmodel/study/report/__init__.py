"""Results as people read them: tables, figures and a page. Only the figures need Matplotlib."""
