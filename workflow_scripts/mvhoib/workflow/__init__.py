"""Planning a study's jobs: what the Snakefile imports. See docs/architecture.md.

Nothing here imports a heavy library, or opens a subject's file while the Snakefile is parsed.
"""
