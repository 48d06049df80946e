;; Runs a pipeline of stages over a list of numbers, and counts the numbers that come out.
(define (run stages numbers)
  (feed stages numbers 0))

(define (feed stages numbers count)
  (cond ((null? numbers) count)
        ((passes? stages (car numbers)) (feed stages (cdr numbers) (+ count 1)))
        (else (feed stages (cdr numbers) count))))

(define (passes? stages n)
  (or (null? stages)
      (let ((stage (car stages)) (rest (cdr stages)))
        (case (car stage)
          ((times) (passes? rest (* n (cadr stage))))
          ((above) (and (> n (cadr stage)) (passes? rest n)))
          ((odd) (and (odd? n) (passes? rest n)))
          (else (error "unknown stage:" stage))))))
