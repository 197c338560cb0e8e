"""Threads in compiled code.

thread_pool.py   threads that share the loops of one path
atomics.py       the atomic words that they agree by
clock.py         the processor time of the calling thread
"""
