import re

NEW_PASSWORD = "a new long phrase"


def links_in(text):
    return re.findall(r"/link/tjl_\w+/", text)


def invitation(client, email="new@example.com", role="member", **fields):
    (link,) = links_in(
        client.post("/members/invite/", {"email": email, "role": role, **fields}).text
    )
    return link


def join(client, link, password=NEW_PASSWORD):
    return client.post(link, {"name": "Newcomer", "password": password})
