"""Drive a session, with or without its pages."""

import html
import re

import streamlit as st
from streamlit.testing.v1 import AppTest

from mnar_app.launcher import SITE
from mnar_app.page_frame import PAGES
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.tables.table import Source


def as_data(frame, name="t.csv"):
    return PreparedData.from_source(Source(name, frame.to_csv(index=False).encode()))


def finished(session):
    """Once its jobs have ended, and any that their results start."""
    while session.running:
        assert all(job.wait(300) for job in list(session.running.values()))
        session.collect()
    return session


def shown(app, page, **address):
    """The words in the page's main part, without Markdown's escapes."""
    app.switch_page(PAGES[page][0])
    app.query_params.update(address)
    main = app.run().main
    assert not app.exception, (page, address)
    assert not app.error, (page, address)
    texts = [*main.header, *main.markdown, *main.caption, *main.info, *main.warning]
    controls = [*main.button, *main.selectbox, *main.multiselect]
    words = [*(text.value for text in texts), *(control.label for control in controls)]
    words += [html.unescape(re.sub("<[^>]*>", " ", one.proto.body)) for one in main.get("html")]
    return "\n".join(words).replace("\\", "")


def with_folds_open(monkeypatch):
    """`AppTest` cannot open a section whose content is drawn only when it is open."""
    expander = st.expander
    monkeypatch.setattr(st, "expander", lambda *a, **k: expander(*a, **k | {"expanded": True}))


def switched(session, k):
    """The Clusters page's words after a click on this number of clusters."""
    app = in_a_new_tab(session)
    shown(app, "Clusters")
    app.get("button_group")[0].set_value(k).run()
    assert not app.exception
    return shown(in_a_new_tab(finished(session)), "Clusters")


def in_a_new_tab(session):
    app = AppTest.from_file(SITE / "app.py", default_timeout=60)
    app.session_state["session"] = session
    return app


def pressed(session, page, label, **address):
    """The page's words after a click on this button, once all work has ended."""
    app = in_a_new_tab(session)
    shown(app, page, **address)
    next(button for button in app.button if button.label.replace("\\", "") == label).click().run()
    assert not app.exception
    return shown(in_a_new_tab(finished(session)), page, **address)
