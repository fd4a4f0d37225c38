def compile_ahead(*a):
    pass
