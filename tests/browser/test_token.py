"""With a token, one link lets a class in, and nobody else sees anything."""

from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from mnar_app.access import REFUSAL
from tests.support.driver import Visitor, new_profile
from tests.support.server import running_app

TOKEN = "for-the-tuesday-class"
SOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "A" * 22 + "==",
}


def status(address, method, path, headers):
    connection = HTTPConnection(urlsplit(address).netloc, timeout=30)
    connection.request(method, path, headers=headers)
    answer = connection.getresponse().status
    connection.close()
    return answer


@pytest.mark.parametrize("by_hand", [False, True])
def test_only_the_link_lets_a_visitor_in_and_it_lasts(browser, mnar, by_hand):
    with (
        running_app(mnar, by_hand=by_hand, MNAR_TOKEN=TOKEN) as (address, _),
        new_profile(browser) as teachers,
        new_profile(browser) as pupils,
    ):
        pupil = Visitor(pupils, address)
        for path in ("clusters?data=wine", "", f"data?token={TOKEN[:-1]}é"):
            pupil.page.goto(f"{address}/{path}")
            expect(pupil.page.get_by_text(REFUSAL)).to_be_visible()
            expect(pupil.page.locator("h1, input, table, [data-testid=stSidebar]")).to_have_count(0)

        teacher = Visitor(teachers, address)
        teacher.open(f"?token={TOKEN}")
        teacher.click("See an example")
        teacher.go("Data")
        teacher.page.reload()
        teacher.arrive("Data")
        Visitor(teachers, address).open("learn")
        teacher.go("Clusters")
        teacher.sidebar.get_by_role("button", name="Share this view").click()
        link = teacher.page.locator("code", has_text=address).inner_text()

        pupil.open(link.removeprefix(f"{address}/"))
        expect(pupil.sidebar).to_contain_text("132 rows")


def test_without_the_token_there_is_no_connection_upload_or_download(browser, mnar):
    with running_app(mnar, MNAR_TOKEN=TOKEN) as (address, _):
        cookie = {"Cookie": f"mnar-token-{urlsplit(address).port}={TOKEN}"}
        assert status(address, "GET", "/_stcore/stream", SOCKET | cookie) == 101
        assert status(address, "GET", "/_stcore/stream", SOCKET) == 403
        for method, path in (("OPTIONS", "/_stcore/upload_file/a/b"), ("GET", "/media/a.csv")):
            assert status(address, method, path, cookie) != 403
            assert status(address, method, path, {}) == 403
