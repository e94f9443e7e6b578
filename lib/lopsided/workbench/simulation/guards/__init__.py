"""What keeps a study from running stale code, or from being served stale results.

files            digests of files, and whether one has changed
own_code         which modules are the user's, and a digest of lopsided itself
bytecode         what compiled code does, and Python's own cache of it
watch            which files a running study reads, and which modules are imported
values           whether a fresh import gives a module the values that it has here
freshness        refuses a study whose code in memory is not the code on disk
fingerprint      a digest of functions and designs, which is the cache's key
relevant_source  the part of the user's modules that one estimator can depend on
"""
