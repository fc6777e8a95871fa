format: jb-book
root: book/index
parts:
  - caption: The model
    numbered: 2
    chapters:
      - file: book/01-options-and-no-arbitrage
      - file: book/02-random-walks
      - file: book/03-black-scholes-equation
      - file: book/04-heat-equation
      - file: book/05-greeks-and-implied-volatility
  - caption: Finite differences
    numbered: 2
    chapters:
      - file: book/06-finite-differences
      - file: book/07-stability
      - file: book/08-drift-dominates
      - file: book/09-american-options
      - file: book/10-five-schemes-american-put
  - caption: Trees and dividends
    numbered: 2
    chapters:
      - file: book/11-binomial-trees
      - file: book/12-discrete-dividends
  - caption: Monte Carlo
    numbered: 2
    chapters:
      - file: book/13-monte-carlo
      - file: book/14-regression-and-bounds
      - file: book/15-meshes-and-ito
  - caption: Path dependence
    numbered: 2
    chapters:
      - file: book/16-asian-options
      - file: book/17-barrier-and-lookback
  - caption: In practice
    numbered: 2
    chapters:
      - file: book/18-choosing-a-method
  - caption: Beyond Black-Scholes
    numbered: 2
    chapters:
      - file: book/19-smile-in-real-quotes
      - file: book/20-jumps
      - file: book/21-fourier-methods
      - file: book/22-stochastic-volatility
      - file: book/23-simulating-a-diffusion
      - file: book/24-several-shares
      - file: book/25-calibration-and-local-volatility
  - caption: On the desk
    numbered: 2
    chapters:
      - file: book/26-real-chain-to-a-market
  - caption: Appendices
    chapters:
      - file: book/measure
      - file: book/replication
      - file: book/benchop
      - file: book/glossary
      - file: book/api
      - file: book/teaching
      - file: book/references
      - file: book/terms
