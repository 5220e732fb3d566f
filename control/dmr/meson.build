dmr = []
