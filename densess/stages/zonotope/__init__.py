"""The `zonotope` stage: is the target inside, how far, and with what chance is each row taken?"""
