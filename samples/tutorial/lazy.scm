;; A lazy language. An argument is not evaluated, but wrapped up with its environment until its value is needed.
(define (run program input)
  (value-of (car program) (list (cons 'input input)) (cdr program)))

(define (value-of e env functions)
  (define (part n) (value-of (list-ref e n) env functions))
  (cond ((number? e) e)
        ((symbol? e) (needed (cdr (assq e env)) functions))
        (else (case (car e)
                ((if) (if (part 1) (part 2) (part 3)))
                ((<) (< (part 1) (part 2)))
                ((+) (+ (part 1) (part 2)))
                ((*) (* (part 1) (part 2)))
                (else (call (assq (car e) functions) (cdr e) env functions))))))

(define (call function arguments env functions)
  (define (bind name argument) (cons name (list 'thunk argument env)))
  (value-of (caddr function) (map bind (cadr function) arguments) functions))

(define (needed v functions)
  (if (and (pair? v) (eq? (car v) 'thunk))
      (value-of (cadr v) (caddr v) functions)
      v))
