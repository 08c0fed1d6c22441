"""Write a self-contained HTML page, with no local paths or command-line hints in it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import PurePath
from typing import Any

import jinja2
import vl_convert
from markupsafe import Markup, escape

from marketsim.files import PathLike, staged_file
from marketsim.report.charts.style import Chart
from marketsim.text import printable, short_dollars

_EXPOSE = "window.vegaEmbed = vegaEmbed;"
_FOLDERS = re.compile(r"(?<![\w.$<:/)\]])(?:/(?:[\w.~@+-]+/)+|[A-Za-z]:\\(?:[^\s\\]+\\)+)(?=\w)")
_FOR_THE_AUTHOR = re.compile(
    r"; --out DIR writes all(?=\.)|; set `value_of_lost_load`|; add --draws N(?=\.)"
    r"| To open one, run [^.]+\."
)
_LARGE_SUM = re.compile(r"\$(\d{1,3}(?:,\d{3}){2,}(?:\.\d\d)?)")


class Page:
    """Renders a template into a file that can be sent to someone else."""

    def __init__(self, files: Iterable[str]) -> None:
        paths = {file: PurePath(file) for file in sorted(files, key=len, reverse=True)}
        names = Counter(path.name for path in paths.values())
        self.short = {
            file: path.name if names[path.name] == 1 else "/".join(path.parts[-2:])
            for file, path in paths.items()
        }

    def plain(self, value: Any) -> Any:
        """Return the text, or nested data, with folders and command-line hints removed."""
        if isinstance(value, dict):
            return {key: self.plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self.plain(item) for item in value]
        if not isinstance(value, str):
            return value
        if "/" in value or "\\" in value:
            for file, short in self.short.items():
                value = value.replace(file, short)
            value = _FOLDERS.sub("", value)
        if "`" in value or "--" in value:
            value = _FOR_THE_AUTHOR.sub("", value)
            value = re.sub(r"`([^`]+)`", lambda key: f"“{key[1].replace('_', ' ')}”", value)
        return value

    def markup(self, text: object) -> Markup:
        """Return the text as HTML, with large sums shortened and their exact values in tooltips."""

        def shortened(found: re.Match[str]) -> str:
            short = short_dollars(float(found[1].replace(",", "")))
            return f'<abbr title="{found[0]}">{short}</abbr>'

        return Markup(_LARGE_SUM.sub(shortened, str(escape(printable(self.plain(str(text)))))))

    def write(self, template: str, path: PathLike, **content: Any) -> None:
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("marketsim.report"), autoescape=True, trim_blocks=True
        )
        environment.filters |= {"markup": self.markup, "plain": self.plain}
        environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
        library = vl_convert.javascript_bundle(_EXPOSE).replace("</script", r"<\/script")
        text = environment.get_template(template).render(library=library, **content)
        with staged_file(path) as staging:
            staging.write_text(text, encoding="utf-8")


def responsive(chart: Chart) -> dict[str, Any]:
    """Return a chart's spec at the page's width, and its title apart so that it can wrap."""
    spec = chart.to_dict(validate=False)
    title = spec.pop("title")
    spec |= {"width": "container", "autosize": {"type": "fit-x", "contains": "padding"}}
    return {"title": title["text"], "subtitle": title["subtitle"], "spec": spec}
