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
(define (%error-words e)
  (cons (if (host:message-condition? (%checked-error-object e)) (host:condition-message e) "")
        (append (or (and (host:irritants-condition? e) (host:condition-irritants e)) '()) '())))
(define (%checked-error-object x) (if (host:condition? x) x (host:assertion-violation #f "not an error object" x)))
(define (%file-error? x)
  (or (host:i/o-filename-error? x)
      (and (host:condition? x) (or (eq? (%marked-kind x) '%file) (and %guile? (eq? (exception-kind x) 'system-error))))))
(define (%error-kind e)
  (let ((says? (lambda (start)
                 (let ((text (%error-object-message e)))
                   (let search ((at 0))
                     (let ((end (+ at (string-length start))))
                       (and (<= end (string-length text)) (or (string=? (substring text at end) start) (search (+ at 1))))))))))
    (cond ((%marked-kind e))
          ((%file-error? e) '%file)
          ((%read-error? e) '%read)
          (%guile? (let ((kind (assq (exception-kind e) '((wrong-type-arg . %type) (out-of-range . %range)
                                                          (numerical-overflow . %zero) (wrong-number-of-args . %arity)))))
                     (if kind (cdr kind) '%error)))
          ((not (host:assertion-violation? e)) '%error)
          ((says? "undefined for") '%zero)
          ((says? "not a valid index") '%range)
          ((or (says? "number of arguments") (says? "argument count")) '%arity)
          (else '%type))))
(define (%unsupported text) (display text (current-error-port)) (newline (current-error-port)) (exit 2))
(define (%read-error? x) (host:lexical-violation? x))
(define (%emergency-exit status)
  ((if %guile? primitive-exit exit) (cond ((integer? status) status) (status 0) (else 1))))
(define (%call-host name arguments) (apply (eval name (interaction-environment)) arguments))

(define (%make-equal-hashtable) (host:make-hashtable host:equal-hash equal?))
(when-used %record-tag
  (define (%make-equal-hashtable)
    (host:make-hashtable %record-hash (lambda (a b) (if (or (pair? a) (vector? a)) (%equal? a b) (equal? a b)))))
  (define (equal-hash x) (%record-hash x)))
(define (%structural? table) (and (host:hashtable-hash-function table) #t))
(define (%new-symbol name) (if %guile? (make-symbol name) (gensym name)))
(define (%atom-hash x) (if (procedure? x) (%identity-hash x) (host:equal-hash x)))
(define %identities (if %guile? #f (make-weak-eq-hashtable)))
(define (%identity-hash x)
  (if %guile?
      (hashq x 1000000007)
      (let ((cell (eq-hashtable-cell %identities x #f)))
        (if (not (cdr cell)) (set-cdr! cell (random 1000000007)))
        (cdr cell))))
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
(define (%open-append-file name) (if %guile? (open-file name "a") (open-output-file name 'append)))
;; In Chez a textual port takes no bytes, so those of the standard streams go through ports of their own.
(define %bytes-in (if %guile? #f (host:standard-input-port)))
(define (%for-bytes port) (if (or %guile? (host:binary-port? port) (not (eq? port (console-input-port)))) port %bytes-in))
(define (get-u8 port) (host:get-u8 (%for-bytes port)))
(define (lookahead-u8 port) (host:lookahead-u8 (%for-bytes port)))
(define (put-u8 port byte)
  (cond ((or %guile? (host:binary-port? port)) (host:put-u8 port byte))
        ((< byte 128) (write-char (integer->char byte) port))
        (else (flush-output-port port)
              (let ((bytes (cond ((eq? port (console-output-port)) (host:standard-output-port))
                                 ((eq? port (console-error-port)) (host:standard-error-port))
                                 (else port))))
                (host:put-u8 bytes byte)
                (flush-output-port bytes)))))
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
