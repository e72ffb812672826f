"""Reaching a person: the addresses in the environment, what to say when, and the sending.

An address is a secret. Nothing here prints or stores one, nor any text of a library that has seen
it. Each is named by its place, as "URL 2 of HIL_ALERT".
"""
