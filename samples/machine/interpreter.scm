;; An abstract machine: what is left to do is a list of tagged frames, and every step is a tail call.
(define (run term argument)
  (descend term (cons #f (list (cons 'argument argument))) '()))

;; A scope is the enclosing loop and the bindings of its variables.
(define (descend term scope frames)
  (cond ((number? term) (ascend term frames))
        ((symbol? term) (ascend (cdr (assq term (cdr scope))) frames))
        (else
         (case (car term)
           ((if) (descend (cadr term) scope (cons (list 'branch (cddr term) scope) frames)))
           ((loop) (start (caddr term) '() term scope frames))
           ((again) (start (cdr term) '() (car scope) scope frames))
           (else (descend (cadr term) scope (cons (list 'right (car term) (caddr term) scope) frames)))))))

;; Evaluates the terms, then enters the loop with their values.
(define (start terms results loop scope frames)
  (if (null? terms)
      (descend (cadddr loop)
               (cons loop (map cons (cadr loop) (reverse results)))
               frames)
      (descend (car terms) scope (cons (list 'operands (cdr terms) results loop scope) frames))))

(define (ascend value frames)
  (if (null? frames)
      value
      (let ((frame (car frames)) (frames (cdr frames)))
        (case (car frame)
          ((branch) (descend (if value (caadr frame) (cadadr frame)) (caddr frame) frames))
          ((right) (descend (caddr frame) (cadddr frame) (cons (list 'combine (cadr frame) value) frames)))
          ((combine) (ascend (combine (cadr frame) (caddr frame) value) frames))
          (else (start (cadr frame) (cons value (caddr frame)) (cadddr frame) (car (cddddr frame)) frames))))))

(define (combine operator a b)
  (case operator
    ((+) (+ a b))
    ((-) (- a b))
    ((mod) (modulo a b))
    ((=) (= a b))
    (else (error "unknown operator:" operator))))
