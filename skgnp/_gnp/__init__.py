"""The paper, on a vector of z. Nothing here sees X or scikit-learn.

The paper is Hiltunen and Rho, "Improving the Power of Bonferroni Adjustments under
Joint Normality and Exchangeability". Its statistics X_i are ``z`` here, its common
factor Z_0 is ``u``, and its M_n is the largest score: abs(z), z or -z.

Start at `gnp_test` in public_test.py, which runs `GNPProcedure` in procedure.py.

=================================  ==============================  ==================
In the paper                       Function                        File
=================================  ==============================  ==================
Section 2
  (MOM), the estimate of rho       method_of_moments               rho.py
  The MLE that it mentions         maximum_likelihood              rho.py
  (GNP*), the integral             gnp_integral                    max_normal_tail.py
  Theorem 3, one-sided             the same, with two_sided=False  max_normal_tail.py
  c_alpha, above (GNP*)            MaxNormal._solve, behind isf    max_normal.py
  Which statistics to reject       GNPProcedure.adjust             procedure.py
Section 3
  The five tests compared          GLOBAL_TESTS                    global_tests.py
  Their size and power             estimate_size, estimate_power   ../simulation.py
Section 4, proposed extensions
  Remove the largest and retest    GNPProcedure._step_down         procedure.py
  The k-th largest                 gnp_integral, with k > 1        max_normal_tail.py
    with rho estimated             LeastFavourable                 crossing.py
  The order statistics together    OrderStatistics.crossing        crossing.py
    thresholds for all of them     exchangeable_envelope           envelope.py
    the bound for any set          true_discoveries                public_test.py
    the false proportion           fdp_pvalues                     envelope.py
  t statistics                     TProcedure                      max_t.py
    their estimate of rho          method_of_moments_for_t         rho.py
    their distribution             MaxT                            max_t.py
    its integrals                  log_t_tail                      max_t_tail.py
Not in the paper
  (GNP*) at the effective rho      EffectiveProcedure              effective.py
=================================  ==============================  ==================

The rest has nothing of the method in it: z.py reads a user's statistics, quadrature.py
integrates, chebyshev.py interpolates between integrals, and ../_utils/special.py takes
logs of tiny probabilities.
"""
