"""What a notebook needs around the HTML that it is given."""


def without_formulas(html: str) -> str:
    """Keep MathJax from setting as a formula whatever stands between two dollar signs."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'
