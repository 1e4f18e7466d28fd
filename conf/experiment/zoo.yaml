# @package _global_
# Every model, and the combinations worth trying, ranked on your chain. study.only= and study.skip= take lists of names.
study:
  _target_: sv_models.experiments.studies.model_ranking.rank_models
  entries:
    garch: {model: sv_models.Garch}
    heston: {model: sv_models.Heston}
    power_law: {model: sv_models.PowerLaw}
    inverse_gamma: {model: sv_models.InverseGammaVol}
    quadratic_drift: {model: sv_models.QuadraticDriftVol}
    three_halves: {model: sv_models.ThreeHalves}
    schobel_zhu: {model: sv_models.SchobelZhu}
    sabr: {model: sv_models.Sabr}
    bergomi_curve: {model: sv_models.Bergomi, term: sv_models.VarianceCurve}
    quintic_curve: {model: sv_models.Quintic, term: sv_models.VarianceCurve}
    heston_curve: {model: sv_models.Heston, term: sv_models.VarianceCurve}
    garch_curve: {model: sv_models.Garch, term: sv_models.VarianceCurve}
    piecewise_heston: {model: sv_models.Heston, term: sv_models.Piecewise}
    piecewise_garch: {model: sv_models.Garch, term: sv_models.Piecewise}
    randomized_power_law: {model: sv_models.PowerLaw, randomize: sv_models.Randomized}
    heston_jumps: {model: sv_models.Heston, jumps: sv_models.LognormalJumps}
    heston_kou: {model: sv_models.Heston, jumps: sv_models.DoubleExponentialJumps}
    garch_jumps: {model: sv_models.Garch, jumps: sv_models.LognormalJumps}
    two_heston: {model: sv_models.Heston, second: sv_models.Heston}
    two_garch: {model: sv_models.Garch, second: sv_models.Garch}
    two_power_law: {model: sv_models.PowerLaw, second: sv_models.PowerLaw}
    two_heston_jumps: {model: sv_models.Heston, second: sv_models.Heston, jumps: sv_models.LognormalJumps}
    two_power_law_jumps: {model: sv_models.PowerLaw, second: sv_models.PowerLaw, jumps: sv_models.LognormalJumps}
    leveraged_garch: {model: sv_models.Garch, leverage: sv_models.Leveraged}
