"""The manual's generated pages are current, and its links lead somewhere."""

import re

import pytest
from support.checkout import CHECKOUT

PAGES = [*CHECKOUT.glob('*.md'), CHECKOUT / 'benchmarks/field/README.md', *sorted(CHECKOUT.glob('docs/*.md'))]


def prose(path):
    return re.sub(r'```.*?```', '', path.read_text(encoding='utf-8'), flags=re.DOTALL)


def anchors(path):
    """As GitHub makes them from the headings."""
    headings = re.findall(r'^#+ (.*)', prose(path), re.MULTILINE)
    return {re.sub(r'[^\w -]', '', heading.lower()).replace(' ', '-') for heading in headings}


@pytest.mark.parametrize('name', ['messages', 'api-reference'])
def test_a_generated_page_is_current(name):
    pytest.importorskip('rosbags')
    from rolf_ros.cli.pages import page

    written = (CHECKOUT / f'docs/{name}.md').read_text(encoding='utf-8')
    assert written == page(name), f'run: python -m rolf_ros.cli.pages {name} > docs/{name}.md'


@pytest.mark.parametrize('path', PAGES, ids=lambda path: str(path.relative_to(CHECKOUT)))
def test_every_link_leads_to_a_file_and_a_heading(path):
    for file, anchor in re.findall(r'\]\((?!https?:)([^)#]*)#?([^)]*)\)', prose(path)):
        target = path.parent / file if file else path
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f'{file}#{anchor}'


def test_the_readme_lists_every_page():
    readme = prose(CHECKOUT / 'README.md')
    assert [path.name for path in CHECKOUT.glob('docs/*.md') if f'(docs/{path.name})' not in readme] == []


def test_the_written_pages_stay_under_20000_words():
    texts = [path.read_text(encoding='utf-8') for path in (CHECKOUT / 'README.md', *CHECKOUT.glob('docs/*.md'))]
    assert sum(len(text.split()) for text in texts if '<!-- Made from' not in text) < 20_000


def test_the_pages_that_the_sources_name_exist():
    folders = ('rolf_ros', 'config', 'examples', 'launch', 'scripts', 'benchmarks')
    sources = [path for folder in folders for path in (CHECKOUT / folder).rglob('*') if path.is_file()]
    texts = (path.read_bytes() for path in sources if path.suffix != '.pyc')
    named = {name.decode() for text in texts for name in re.findall(rb'docs/[a-z0-9-]+\.md', text)}
    assert named and [name for name in named if not (CHECKOUT / name).exists()] == []
