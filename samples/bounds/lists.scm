;; Functions whose results have lengths between two polynomials.
(define (all-tails xs)
  (concat (tails xs)))

(define (tails xs)
  (if (null? xs)
      '()
      (cons xs (tails (cdr xs)))))

(define (concat lists)
  (if (null? lists)
      '()
      (join (car lists) (concat (cdr lists)))))

(define (join xs ys)
  (if (null? xs)
      ys
      (cons (car xs) (join (cdr xs) ys))))

(define (adjoin x xs)
  (cond ((null? xs) (list x))
        ((equal? x (car xs)) xs)
        (else (cons (car xs) (adjoin x (cdr xs))))))
