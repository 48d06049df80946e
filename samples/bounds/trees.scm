;; Recursion into both halves of two trees. A leaf is a vector that holds one unary number.
(define (divide-leaves s t)
  (cond ((and (pair? s) (pair? t))
         (cons (divide-leaves (car s) (car t)) (divide-leaves (cdr s) (cdr t))))
        ((pair? s) t)
        ((pair? t) s)
        (else (vector (divide (vector-ref s 0) (vector-ref t 0))))))

(define (divide dividend divisor)
  (if (null? dividend)
      '()
      (cons 'one (divide (minus (cdr dividend) (cdr divisor)) divisor))))

(define (minus x y)
  (cond ((null? x) '())
        ((null? y) x)
        (else (minus (cdr x) (cdr y)))))
