"""Reading a report without a browser."""

import html
import re

AWKWARD = """</script><img src=x onerror="alert(1)"> & 'Río' {{ 7 * 7 }}"""


def source(results):
    return (results.folder / "report.html").read_text("utf-8")


def words(markup):
    markup = re.sub(r"<(style|script)>.*?</\1>", "", markup, flags=re.S)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def findings(results):
    """The text of each, by topic."""
    found = re.findall(r"<article.*?<h2>(.*?)</h2>(.*?)</article>", source(results), re.S)
    return {topic: words(rest) for topic, rest in found}
