;; Escapes, parameters and promises.

(alias call-with-current-continuation call/cc call/ec call/1cc call-with-escape-continuation)
(define-syntax let/cc (syntax-rules () ((_ name body ...) (call/cc (lambda (name) body ...)))))
(alias let/cc let/ec)

;; A parameter gives its value to a call with no arguments, and takes a new one from a call with one. `parameterize`
;; passes two: whether to store the value as it is, or only to convert it, and the value.

(define (make-parameter/1 value) (make-parameter value values))
(define (make-parameter/2 first convert)
  (let ((value (convert first)))
    (case-lambda
      (() value)
      ((new) (set! value (convert new)))
      ((store? new) (if store? (set! value new) (convert new))))))
(define-syntax parameterize
  (syntax-rules ()
    ((_ ((parameter value) ...) body ...) (%parameterize (list (cons parameter value) ...) (lambda () body ...)))))
(define-syntax parameterize*
  (syntax-rules ()
    ((_ () body ...) (let () body ...))
    ((_ (first more ...) body ...) (parameterize (first) (parameterize* (more ...) body ...)))))
(define (%parameterize bindings body)
  (%with-values (map (lambda (binding) (cons (car binding) ((car binding) #f (cdr binding)))) bindings) body))
(define (%with-values bindings body)
  (if (null? bindings)
      (body)
      (let* ((parameter (caar bindings))
             (other (cdar bindings))
             (swap! (lambda () (let ((old (parameter))) (parameter #t other) (set! other old)))))
        (dynamic-wind swap! (lambda () (%with-values (cdr bindings) body)) swap!))))

;; A promise has a cell with its state, which is a cell too, so that the promises of a chain of `delay-force` can come
;; to share one. The state holds a list of the value, or the procedure that gives the next promise.

(define-syntax %promise-tag (syntax-rules () ((_) (%record-tag "%promise" "fields" "#<promise>"))))
(define (%promise state) (vector (%promise-tag) (%cell (%cell state))))
(define (%state promise) (%cell-ref (vector-ref promise 1)))
(define (promise? x) (%tagged? x (%promise-tag)))
(define (make-promise value) (if (promise? value) value (%promise (list value))))
(define-syntax delay-force (syntax-rules () ((_ promise) (%promise (lambda () promise)))))
(alias delay-force lazy)
(define-syntax delay (syntax-rules () ((_ body ...) (delay-force (%promise (list (let () body ...)))))))
(define (force promise)
  (if (promise? promise)
      (let ((state (%cell-ref (%state promise))))
        (if (pair? state)
            (car state)
            (let ((next (make-promise (state))))
              (unless (pair? (%cell-ref (%state promise)))
                (%cell-set! (%state promise) (%cell-ref (%state next)))
                (%cell-set! (vector-ref next 1) (%state promise)))
              (force promise))))
      promise))
