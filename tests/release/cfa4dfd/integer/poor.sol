=obj= -152.2191644562335
# status: round_limit: this integer solution is feasible, and is not proved to be the best
# bound: 1130.25
# lp_bound: 1130.25
lot[Genève,1] 1
lot[Genève,4] -1
lot[Genève,7] -1
lot[Genève,8] 0.25
lot[Genève,13] -1
lot[Genève,16] -1
lot[Genève,17] 0.25
lot[Genève,19] -1
lot[Genève,22] 3
lot[Genève,23] 0.25
lot[Genève,24] 1
lot[Genève,25] -1
lot[Genève,27] 1
lot[Genève,28] 3
lot[Genève,30] 1
lot[Genève,31] -1
lot[Genève,32] 0.21551724137930184
lot[Genève,34] -1
lot[Genève,35] 0.25
lot[Genève,37] -1
lot[Genève,40] -1
lot[Genève,42] 1
lot[Genève,43] -1
lot[Genève,46] -1
lot[Genève,49] -1
lot[Genève,50] 0.09615384615384616
lot[Genève,51] 1
lot[Genève,55] -1
lot[Genève,56] 0.25
lot[Genève,57] 1
lot[Genève,58] -1
