"""Turns LaTeX into MathML as the site is built, so that a page needs no script from elsewhere."""

import html
import re
from typing import Any

from latex2mathml.converter import convert

FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_page_content(content: str, **_: Any) -> str:
    def mathml(found: re.Match[str]) -> str:
        latex = html.unescape(found[2])
        if found[1] == "span":
            return convert(latex)
        return f'<div class="equation">{convert(latex, display="block")}</div>'

    return FORMULA.sub(mathml, content)
