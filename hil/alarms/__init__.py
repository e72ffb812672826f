"""What is wrong with a run, and telling a person.

`watches` and the safety rules journal events. `standing` and `record` find the alarms of `table`
in the journal. `news` picks what a person has yet to hear, and `messenger` sends it.
"""
