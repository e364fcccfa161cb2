"""Turn away every request that lacks the token, before Streamlit sees it."""

from dataclasses import dataclass

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

from mnar_app.access import PARAMETER, REFUSAL, is_among


@dataclass(frozen=True)
class TokenGate:
    """An address with the token leaves a cookie, which admits all that the page then asks for."""

    app: ASGIApp
    token: str
    cookie: str

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_cookie(message: Message) -> None:
            if message["type"] == "http.response.start":
                cookie = f"{self.cookie}={self.token}; Path=/; HttpOnly; SameSite=Lax"
                MutableHeaders(scope=message).append("Set-Cookie", cookie)
            await send(message)

        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        request = HTTPConnection(scope)
        if is_among(self.token, [request.cookies.get(self.cookie)]):
            return await self.app(scope, receive, send)
        if is_among(self.token, request.query_params.getlist(PARAMETER)):
            return await self.app(scope, receive, send_with_cookie)
        refusal = PlainTextResponse(REFUSAL, 403) if scope["type"] == "http" else WebSocketClose()
        return await refusal(scope, receive, send)
