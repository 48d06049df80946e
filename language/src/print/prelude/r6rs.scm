;; What Guile and Chez Scheme need in order to run a residual program. See mod.rs for the forms of this file.

(library (rnrs)
  bitwise-and bitwise-arithmetic-shift bitwise-ior bitwise-not bitwise-xor bytevector->u8-list
  bytevector-length bytevector-u8-ref bytevector-u8-set! bytevector? char-foldcase eof-object flush-output-port get-line
  get-string-n get-u8 hashtable-clear! hashtable-contains? hashtable-delete! hashtable-keys hashtable-ref hashtable-set!
  hashtable-size hashtable? lookahead-u8 make-bytevector make-eqv-hashtable open-bytevector-input-port put-u8 raise
  raise-continuable string->utf8 u8-list->bytevector utf8->string equal-hash)

(define %guile?
  (call-with-current-continuation
   (lambda (return)
     (with-exception-handler (lambda (unbound) (return #f)) (lambda () (string? (effective-version)))))))

;; Guile's own change each letter by itself.
(define string-upcase (if %guile? (@ (ice-9 i18n) string-locale-upcase) host:string-upcase))
(define string-downcase (if %guile? (@ (ice-9 i18n) string-locale-downcase) host:string-downcase))
(define (string-foldcase text)
  (let ((fold (lambda (c)
                (if (char=? c #\x131) (string c) (string-downcase (string-upcase (string-downcase (string c))))))))
    (if %guile? (apply string-append (map fold (string->list text))) (host:string-foldcase text))))

(define call/ec (if %guile? (@ (ice-9 control) call/ec) call-with-current-continuation))

;; In a jump, Guile 3.0.8 leaves and enters again the innermost wind that it should stay in. So that one does nothing.
(when-used call-with-current-continuation
  (define (dynamic-wind before thunk after)
    (let ((nothing (lambda () #f)))
      (host:dynamic-wind before (lambda () (host:dynamic-wind nothing thunk nothing)) after))))

;; The hosts disagree on what the arguments are, which only a handler can see.
(when-used with-exception-handler
  (define (error message . irritants)
    (host:raise
     (host:condition (host:make-error)
                     (host:make-message-condition message)
                     (host:make-irritants-condition irritants)))))
(define (%error-object? x) (host:condition? x))
(define (%error-object-message e)
  (if (host:message-condition? (%checked-error-object e)) (host:condition-message e) ""))
(define (%error-object-irritants e)
  (append (or (and (host:irritants-condition? (%checked-error-object e)) (host:condition-irritants e)) '()) '()))
(define (%checked-error-object x) (if (host:condition? x) x (host:assertion-violation #f "not an error object" x)))
(define (%file-error? x)
  (or (host:i/o-filename-error? x) (and %guile? (eq? (exception-kind x) 'system-error))))
(define (%read-error? x) (host:lexical-violation? x))
(define (%emergency-exit status)
  ((if %guile? primitive-exit exit) (cond ((integer? status) status) (status 0) (else 1))))
(define (%call-host name arguments) (apply (eval name (interaction-environment)) arguments))

(define (%make-equal-hashtable) (host:make-hashtable host:equal-hash equal?))
(define (%hashtable-copy table) (host:hashtable-copy table #t))

(define (binary-port? x) (and (port? x) (host:binary-port? x)))
(define (textual-port? x) (and (port? x) (not (host:binary-port? x))))
(define (%set-current-input-port! port) (current-input-port port))
(define (%set-current-output-port! port) (current-output-port port))
(define (%set-current-error-port! port) (current-error-port port))
(define (%get-output-string port)
  (let ((text (get-output-string port)))
    ;; Chez has emptied the port.
    (if (not %guile?) (display text port))
    text))
(define %collectors (host:make-eq-hashtable))
(define (%open-output-bytevector)
  (call-with-values host:open-bytevector-output-port
    (lambda (port collect) (host:hashtable-set! %collectors port collect) port)))
(define (%get-output-bytevector port)
  (let ((bytes ((host:hashtable-ref %collectors port #f))))
    (host:put-bytevector port bytes)
    bytes))
(define (%open-output-file name) (if %guile? (open-output-file name) (open-output-file name 'truncate)))
(define (%open-binary-input-file name) (host:open-file-input-port name))
(define (%open-binary-output-file name) (host:open-file-output-port name (host:file-options no-fail)))
(define (%write-shared x port)
  (if %guile?
      ((@ (srfi srfi-38) write-with-shared-structure) x port)
      (parameterize ((print-graph #t)) (write x port))))

(define (%current-jiffy)
  (if %guile?
      (let ((now (gettimeofday))) (+ (* (car now) 1000000) (cdr now)))
      (let ((now (current-time))) (+ (* (time-second now) 1000000) (quotient (time-nanosecond now) 1000)))))
(define (%current-second) (/ (%current-jiffy) 1e6))
