"""The people beneath a plan's flights, by step 2 of SORA 2.5. Start at `assessment.assess`.

`sora` has the published rules, `floor_area` estimates people from buildings, and `density` finds the densest place in
an area. Nothing here changes a plan.
"""
