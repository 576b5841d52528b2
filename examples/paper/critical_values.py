"""Print the page of critical values.

python examples/paper/critical_values.py > docs/critical-values.md
"""

from skgnp import MaxNormal

RHOS = [0, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99]

print("# Critical values\n")
print("The value that the largest of n standard normals with common correlation rho")
print(
    "exceeds with chance alpha. For other settings use `MaxNormal(n, rho).isf(alpha)`."
)
print("This page is the output of `python examples/paper/critical_values.py`.")
for title, two_sided in [
    ("Two-sided: largest abs(z)", True),
    ("One-sided: largest z", False),
]:
    print(f"\n## {title}\n")
    print("| alpha | n | rho = " + " | ".join(map(str, RHOS)) + " |")
    print("|---" * (len(RHOS) + 2) + "|")
    for alpha in (0.05, 0.01):
        for n in (2, 10, 100, 1000, 10_000, 1_000_000):
            values = [MaxNormal(n, rho, two_sided=two_sided).isf(alpha) for rho in RHOS]
            print(
                f"| {alpha} | {n:,} | " + " | ".join(f"{c:.3f}" for c in values) + " |"
            )
