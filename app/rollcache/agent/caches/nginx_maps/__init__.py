"""nginx without Lua, which has the places in a `map`, so that each change is a reload.

It is kept as version 0.2 released it. It gets the mends that stop a wrong answer, and nothing new.
"""
