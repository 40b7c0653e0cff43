"""The reader for rows of bytes among other lines, as most tools and libraries write them.

No single line can tell its bytes from its words. So lines are grouped by their template, which is
what stays when times and numbers are taken out. Each template is then read in one way:

1. cells.py cuts a line into cells, each with a run of bytes and the text before it.
2. groups.py gathers the cells of each template, and says what they have in common.
3. guesses.py makes a plan from their looks, with headings.py and repeats.py.
4. learning.py lets the decoding judge between that plan and others.
5. rows.py reads the log by the plan, and checks.py notices what is damaged or missing.
"""
