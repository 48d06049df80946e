;; The primitives that call their operands, for machine code. See control.rs.

(define (exports) (list with-continuation wind with-handler raise-to-handler leave signal abandon))

;; The back end supplies these four.
(define (state) (state))
(define (capture procedure argument) (procedure argument))
(define (resume stack result) (stack result))
(define (abort) (abort))

;; A list, innermost first.
(define (handlers) (vector-ref (state) 0))
(define (set-handlers! new) (vector-set! (state) 0 new))

;; The innermost `dynamic-wind`: a vector of its two thunks, its handlers, its depth, and the next one outward.
(define (winds) (vector-ref (state) 1))
(define (set-winds! new) (vector-set! (state) 1 new))
(define (depth wind) (if (null? wind) 0 (vector-ref wind 3)))
(define (outer wind) (vector-ref wind 4))

(define (with-continuation receiver) (capture hand-over receiver))
(define (hand-over receiver stack)
  (let ((its-handlers (handlers)) (its-winds (winds)))
    (receiver (lambda (results)
                (unless (eq? (winds) its-winds) (travel (winds) its-winds))
                (set-handlers! its-handlers)
                (set-winds! its-winds)
                (resume stack results)))))

;; Runs each thunk on the way from one wind to another.
(define (travel from to)
  (cond ((eq? from to) #t)
        ((>= (depth from) (depth to)) (run-outside from 1) (travel (outer from) to))
        (else (travel from (outer to)) (run-outside to 0))))
(define (run-outside wind thunk)
  (set-handlers! (vector-ref wind 2))
  (set-winds! (outer wind))
  ((vector-ref wind thunk)))

(define (wind before during after)
  (before)
  (set-winds! (vector before after (handlers) (+ (depth (winds)) 1) (winds)))
  (let ((results (during)))
    (set-winds! (outer (winds)))
    (after)
    results))

(define (with-handler handler thunk)
  (let ((others (handlers)))
    (set-handlers! (cons handler others))
    (let ((results (thunk)))
      (set-handlers! others)
      results)))

(define (call-handler object)
  (let ((all (handlers)))
    (set-handlers! (cdr all))
    ((car all) object)))

(define (raise-to-handler object)
  (if (null? (handlers))
      (raise object)
      (let* ((all (handlers)) (results (call-handler object)))
        (set-handlers! all)
        results)))

(define (leave . status)
  (travel (winds) '())
  (%emergency-exit (if (pair? status) (car status) #t)))

;; The run-time system calls these two after a failure: the first if there is a handler, and else the second.
(define (signal object)
  (call-handler object)
  (error "a handler returned from" object))
(define (abandon)
  (travel (winds) '())
  (abort))
