"""Tables as people save them: delimited text, workbooks, and the numbers and times in their cells."""

__all__: list[str] = []
