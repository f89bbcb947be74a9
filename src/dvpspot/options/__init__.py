"""Each operation's options, described once for its command, its library call and its dialog.

A description is a frozen dataclass whose docstring is the command's help. Each field is annotated with an
`Option`, or is a group of options that operations share. Nothing here may load numpy, GDAL or Qt.
"""
