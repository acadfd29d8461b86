import re

from accounts.templatetags.ui import icon


def test_every_icon_that_a_template_names_is_in_the_sprite(settings):
    templates = (settings.ASSETS_DIR / "templates").rglob("*.html")
    names = {
        name for path in templates for name in re.findall(r'{% icon "(.+?)"', path.read_text())
    }
    assert names and [name for name in sorted(names) if "<path" not in icon(name)] == []
