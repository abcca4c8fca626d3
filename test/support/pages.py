"""Reading the pages that `rolf` writes."""

import json
import re


def figures_of(page):
    """Plotly's data and layout of each, by its id."""
    found = re.findall(r'id="(\w+)"></div><script type="application/json">(.*?)</script>', page)
    return {name: json.loads(data) for name, data in found}
