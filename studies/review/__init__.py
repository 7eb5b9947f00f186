"""``frc review``: is a fund on track, at any time after its plan?"""
