# A simulated, cod-like stock that ships with the package. It describes no real fishery.
name: Demo stock (simulated)
data: {example: demo}
fbar: 4-7

model:
  estimation: penalised
  survival: none
  fishing: {type: separable, flat_from: 7}
  recruitment: {type: hockey-stick}
  catch: {correlation: none}
  all_surveys: {correlation: ar1}

reference_points: {blim: breakpoint}

sample: {draws: 4000}

advise:
  last_tac: 170000
  options: [{catch: last-tac, factor: 0.85}]
  forecast: {f: rule, years: 3}

evaluate:
  years: 40
  replicates: 2000
  assessment_error: {sigma: 0.15, autocorrelation: 0.5}
  rules:
    - {type: ices, f: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6], max_increase: 0.25, max_decrease: 0.2}
