;; The steps that the Collatz sequences of 1 to n take in all. Variables: 0 is n, 1 the total, 2 is m, 3 the count.
#(3 0                         ;  0: n := argument
  2 0 1 0 9 11 12             ;  2: while n > 0
  2 1 0                       ;  9:   (else the total is the result)
  2 0 12 30                   ; 12:   steps(n)
  2 1 5 3 1                   ; 16:   is added to the total
  2 0 1 -1 5 3 0 10 2         ; 21:   n := n - 1
  3 2 1 0 3 3                 ; 30: steps(m): count := 0
  2 2 1 1 9 11 46             ; 36:   while m > 1
  2 3 13                      ; 43:     (else return the count)
  2 3 1 1 5 3 3               ; 46:     count := count + 1
  2 2 4 1 2 8 1 0 9 11 71     ; 53:     if m is even
  1 2 7 3 2 10 36             ; 64:       m := m / 2
  1 3 6 1 1 5 3 2 10 36)      ; 71:       else m := 3m + 1
