"""Cards with small bars. They are plain HTML, so that any number of them is one element."""

from collections.abc import Mapping, Sequence

import jinja2
import streamlit as st

from mnar_app.safe_markdown import dot, md
from mnar_core.figures.style import colours_of
from mnar_core.findings.fit_findings import Findings
from mnar_core.sections.blocks import Card, CardLine

# Between them the cards have about this many bars, so that they fit on one screen.
_BARS, _FEWEST_BARS = 15, 2
_TEMPLATE = jinja2.Template(
    """<div class="cards">{% for card in cards %}
<section class="card" style="--colour: {{ card.colour }}">
<p class="card-title"><span><b>{{ card.name }}</b> {{ card.suggestion }}</span>
<small>{{ card.size }}</small></p>
{% for line in card.lines[:most] %}{% if line.bar %}
<p class="card-line" title="{{ tooltip(line) }}"><span>{{ line.bar.label }}</span>
<span class="track" role="img" aria-label="{{ 'above' if line.bar.length > 0 else 'below' }}"><i
style="left: {{ 50 + 50 * [line.bar.length, 0]|min }}%; width: {{ 50 * line.bar.length|abs }}%"
></i></span><span class="figure">{{ line.bar.figure }}</span></p>
{% else %}<p>{{ line.text }}</p>{% endif %}{% endfor %}
</section>{% endfor %}</div>""",
    autoescape=True,
)


def draw_cards(cards: Sequence[Card], descriptions: Mapping[str, str]) -> None:
    def tooltip(line: CardLine) -> str:
        """Its sentence, and the questions or labels of the columns that it names."""
        described = (f"{n}: {descriptions[n]}" for n in descriptions if n in line.columns)
        return "\n".join([line.text, *described])

    most = max(_FEWEST_BARS, _BARS // len(cards))
    st.html(_TEMPLATE.render(cards=cards, most=most, tooltip=tooltip))


def draw_key(findings: Findings) -> None:
    """One legend for several figures."""
    colours, names = colours_of(findings.palette), findings.cluster_names
    st.markdown(" &emsp;".join(f"{dot(colours[k])}&nbsp;{md(names[k])}" for k in findings.order))
