"""What the site needs beside Sphinx: formulas that show without the internet, and the commands' help."""

import click
import latex2mathml.converter
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective
from sphinx.writers.html5 import HTML5Translator

from smpdf_cli.main import cli

_COLUMNS = 78


def _formula(translator: HTML5Translator, node: nodes.Element) -> None:
    """Write TeX as MathML, which browsers draw by themselves."""
    if isinstance(node, nodes.math_block):
        formula = latex2mathml.converter.convert(node.astext(), display="block")
        translator.body.append(f'<div class="math-wrapper">{formula}</div>')
    else:
        translator.body.append(latex2mathml.converter.convert(node.astext()))
    raise nodes.SkipNode


class CommandHelp(SphinxDirective):
    """A section for each command, with its `--help` as the terminal shows it."""

    def _section(self, context: click.Context) -> nodes.section:
        text = context.get_help()
        section = nodes.section(names=[context.command_path])
        self.state.document.note_implicit_target(section)
        section += nodes.title(text=context.command_path)
        section += nodes.literal_block(text, text, language="text")
        return section

    def run(self) -> list[nodes.Node]:
        top = click.Context(cli, info_name="smpdf", terminal_width=_COLUMNS)
        commands = [click.Context(command, top, name) for name, command in cli.commands.items()]
        return [self._section(context) for context in (top, *commands)]


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_formula, None), (_formula, None))
    app.add_directive("command-help", CommandHelp)
