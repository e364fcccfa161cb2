"""Ask for the token on the page itself, since Streamlit has no gate when started by hand."""

from functools import cache

import streamlit as st

from mnar_app import access


def server_token() -> str | None:
    return access.token_for(st.get_option("server.address"))


def admit() -> None:
    """Stops the page for a visitor who has not shown the token."""
    if (token := server_token()) is None:
        return
    cookie = access.cookie_name(st.get_option("server.port"))
    if access.is_among(token, [st.context.cookies.get(cookie)]):
        return
    # A switch of page empties the address, and a connection knows only the cookies it began with.
    offered = [st.session_state.get("token"), *st.query_params.get_all(access.PARAMETER)]
    if not access.is_among(token, offered):
        _tell_the_host(token)
        st.text(access.REFUSAL)
        st.stop()
    st.session_state.token = token
    script = f'<script>document.cookie = "{cookie}={token}; Path=/; SameSite=Lax"</script>'
    st.html(script, unsafe_allow_javascript=True)


@cache
def _tell_the_host(token: str) -> None:
    print(f"Visitors need this at the end of the address: ?{access.PARAMETER}={token}", flush=True)
