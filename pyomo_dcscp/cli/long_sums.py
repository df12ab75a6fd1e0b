"""Python's compiler recurses once for each term of a written sum, and generated files have sums of thousands."""

import io
import keyword
import tokenize

GROUP = 200  # terms in one pair of brackets
TIGHTER = {"*", "/", "//", "%", "**", "@", ".", "~"}  # operators that may stand inside a term


def with_grouped_sums(source: str) -> str:
    """a + b - c + ... as a + (+ b - c ...) + (...), with every line keeping its number."""
    edits: list[tuple[tuple[int, int], str]] = []
    signs: list[list[tuple[int, int]]] = [[]]  # for each open bracket, where the signs of the current sum stand
    after_operand = False
    for kind, text, start, _, _ in tokenize.generate_tokens(io.StringIO(source).readline):
        if kind in (tokenize.NL, tokenize.COMMENT):
            continue
        is_operand = kind in (tokenize.NUMBER, tokenize.STRING) or (
            kind == tokenize.NAME and not keyword.iskeyword(text)
        )
        if kind == tokenize.OP and text in "([{":
            signs.append([])
        elif kind == tokenize.OP and text in ")]}":
            signs.pop()
            is_operand = True
        elif text in ("+", "-") and after_operand:
            signs[-1].append(start)
            if len(signs[-1]) > GROUP:
                edits += [(signs[-1][0], "+("), (start, ")")]
                signs[-1] = [start]
        elif not (is_operand or text in TIGHTER or text in ("+", "-")):
            signs[-1] = []
        after_operand = is_operand
    lines = source.split("\n")
    for (row, column), text in sorted(edits, reverse=True):  # at one place, ")" ends up before "+("
        lines[row - 1] = lines[row - 1][:column] + text + lines[row - 1][column:]
    return "\n".join(lines)
