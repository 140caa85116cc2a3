from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote

from experiments import listening
from tests.signals import noise, save


def test_the_listening_page_plays_its_own_copies_and_names_stay_text():
    name = '<b>"a" #1?'
    save(Path("run/predict/stems", name, f"{name}.wav"), noise(100))
    tags = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(listening.build(Path("run"), Path("site")).read_text())
    assert "b" not in dict(tags)
    assert Path("site", unquote(dict(tags)["audio"]["src"])).is_file()
