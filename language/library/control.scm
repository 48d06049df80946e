;; Escapes, exceptions, parameters and promises.

(alias call-with-current-continuation call/cc call/ec call/1cc call-with-escape-continuation)
(define-syntax let/cc (syntax-rules () ((_ name body ...) (call/cc (lambda (name) body ...)))))
(alias let/cc let/ec)

;; Exceptions

(alias with-exception-handler %with-handler)
(alias %error-object? error-object? error? condition? message-condition? assertion-violation?)
(alias %error-object-message error-object-message)
(alias %error-object-irritants error-object-irritants)
(alias %file-error? file-error?)
(alias %read-error? read-error?)
(alias error assertion-violation eopl:error errorf raise-user-error raise-argument-error raise-type-error)
(define (raise/2 object barrier?) (raise object))

(define-syntax guard
  (syntax-rules (else)
    ((_ (name clause ... (else last ...)) body ...)
     (%catch (lambda () body ...) (lambda (name) (cond clause ... (else last ...)))))
    ((_ (name clause ...) body ...) (%guard (lambda () body ...) (lambda (name) (%choose clause ...))))))
;; A thunk for the first clause whose test holds, or `#f`.
(define-syntax %choose
  (syntax-rules (=>)
    ((_) #f)
    ((_ (test => receiver) more ...) (let ((value test)) (if value (lambda () (receiver value)) (%choose more ...))))
    ((_ (test) more ...) (%choose (test => values) more ...))
    ((_ (test body ...) more ...) (if test (lambda () body ...) (%choose more ...)))))
;; What `body` returns, or else what `handle` makes of the object that it raises, once `body` has been left.
(define (%catch body handle)
  (if (%foreseen?)
      (%try body handle)
      ((call/cc
         (lambda (leave)
           (with-exception-handler (lambda (object) (leave (lambda () (handle object)))) (lambda () (%results body))))))))
;; As `%catch`, but if `choose` finds no clause, the object is raised again where it was raised. Mostly nothing can
;; tell where the tests are made, so `body` need not be left for them, and then entered again.
(define (%guard body choose)
  (if (%foreseen?)
      (%try body (lambda (object) (let ((clause (choose object))) (if clause (clause) (raise object)))))
      ((call/cc
         (lambda (leave)
           (with-exception-handler
             (lambda (object)
               (if (%tests-in-place?)
                   (let ((clause (choose object))) (if clause (leave clause) (raise-continuable object)))
                   ((call/cc
                      (lambda (return)
                        (leave (lambda ()
                                 (let ((clause (choose object)))
                                   (if clause (clause) (return (lambda () (raise-continuable object))))))))))))
             (lambda () (%results body))))))))
(define (%results body) (call-with-values body (lambda results (lambda () (apply values results)))))

(define-syntax with-handlers
  (syntax-rules ()
    ((_ ((test handler) ...) body ...)
     (let ((handlers (list (cons test handler) ...)))
       (%catch (lambda () body ...) (lambda (object) (%dispatch object handlers)))))))
(define (%dispatch object handlers)
  (cond ((null? handlers) (raise object))
        (((caar handlers) object) ((cdar handlers) object))
        (else (%dispatch object (cdr handlers)))))

;; Most dialects let the first argument of `error` say who complains. It is kept as it was given, and its message is
;; put together only if the program asks for it.
(define (%who error) (and (not (string? (error-object-message error))) (error-object-message error)))
(define (%complaint error)
  (let ((first (error-object-message error)) (rest (error-object-irritants error)))
    (if (and (not (string? first)) (pair? rest) (string? (car rest))) rest (cons first rest))))
(define (condition-who error) (%who error))
(define (condition-message error) (car (%complaint error)))
(define (condition-irritants error) (cdr (%complaint error)))
(define (exn-message error) (if (%own-exception? error) (vector-ref error 1) (%report error)))
(define (%report error)
  (let ((who (%who error)) (text (condition-message error)) (irritants (condition-irritants error)))
    (call-with-output-string
      (lambda (port)
        (cond ((and who (string? text)) (display who port) (display ": " port) (%format port text irritants))
              (else (display text port) (%write-each irritants port)))))))
(alias %report condition/report-string)

;; An exception that a Racket program makes is a record whose second field holds the continuation's marks.
(define (current-continuation-marks) '%marks)
(define (%own-exception? x) (and (vector? x) (> (vector-length x) 3) (eq? (vector-ref x 2) '%marks)))
(define (exn? x) (or (error-object? x) (%own-exception? x)))
(alias exn? exn:fail? exn:fail:user? exn:fail:contract?)
(define (make-exn message marks) (vector '%exception message marks (%record-mark)))
(alias make-exn make-exn:fail make-exn:fail:user exn:fail exn:fail:user)

(define (throw key . arguments) (raise (vector '%thrown key arguments (%record-mark))))
(define (catch key body handler . before-unwinding)
  (%catch body
          (lambda (object)
            (let ((thrown (%key-and-arguments object)))
              (if (or (eq? key #t) (eq? key (car thrown))) (apply handler thrown) (raise object))))))
(define (%key-and-arguments object)
  (cond ((%tagged? object '%thrown) (cons (vector-ref object 1) (vector-ref object 2)))
        ((error-object? object) (list 'misc-error #f "~A" (list (exn-message object)) #f))
        (else (list '%exception object))))
(define-syntax false-if-exception (syntax-rules () ((_ body) (%catch (lambda () body) (lambda (object) #f)))))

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

(define (%promise state) (vector '%promise (%cell (%cell state)) (%record-mark)))
(define (%state promise) (%cell-ref (vector-ref promise 1)))
(define (promise? x) (%tagged? x '%promise))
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

;; Streams

(define-syntax cons-stream (syntax-rules () ((_ first rest) (cons first (delay rest)))))
(alias cons-stream stream-cons)
(alias null the-empty-stream stream-nil empty-stream)
(alias null? stream-null? empty-stream? stream-empty?)
(alias car stream-car stream-first)
(define (stream-cdr stream) (force (cdr stream)))
(alias stream-cdr stream-rest)
(define (stream-pair? x) (and (pair? x) (promise? (cdr x))))
(define (stream-tail stream count) (if (= count 0) stream (stream-tail (stream-cdr stream) (- count 1))))
(define (stream-ref stream index) (car (stream-tail stream index)))
(define (stream-head stream count)
  (if (= count 0) '() (cons (car stream) (make-promise (stream-head (stream-cdr stream) (- count 1))))))
(define (stream->list/1 stream) (if (null? stream) '() (cons (car stream) (stream->list (stream-cdr stream)))))
(define (stream->list/2 stream count)
  (if (or (= count 0) (null? stream)) '() (cons (car stream) (stream->list (stream-cdr stream) (- count 1)))))
(define (list->stream items) (if (null? items) '() (cons-stream (car items) (list->stream (cdr items)))))
(define (stream . items) (list->stream items))
(define (stream-map f . streams)
  (if (%any-null? streams)
      '()
      (cons-stream (apply f (map car streams)) (apply stream-map f (map stream-cdr streams)))))
(define (stream-for-each f stream) (unless (null? stream) (f (car stream)) (stream-for-each f (stream-cdr stream))))
(define (stream-filter keep? stream)
  (cond ((null? stream) '())
        ((keep? (car stream)) (cons-stream (car stream) (stream-filter keep? (stream-cdr stream))))
        (else (stream-filter keep? (stream-cdr stream)))))
(define (stream-append first second)
  (if (null? first) second (cons-stream (car first) (stream-append (stream-cdr first) second))))
