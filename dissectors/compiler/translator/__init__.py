"""Translate a layer's own Python functions into the expressions and steps of a layout.

A function is run with symbolic values, which stand for whatever a message will hold and write
down what is done to them (`numbers`, `strings`). Where its way depends on such a value, it is
run once for each way (`paths`). An error that only some messages cause is such a way too, so
`try` needs nothing special, and no expression that is written down can raise.

Python gives a value no say in calls, in `in`, or in lookups in a table. So the function's syntax
tree is first rewritten to send those through `operations` (`syntax`), which knows the common
built-in functions (`library`). Whatever else meets a symbolic value raises Unsupported. Nothing
is guessed.
"""
