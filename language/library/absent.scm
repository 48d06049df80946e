;; Names that anchormix knows, and does not have.

(lacking make-rectangular make-polar angle get-environment-variables system)

;; Programs ask for an environment long before they use it, so until then it is a list that says which.
(define (eval form . options)
  (let ((which (if (null? options) (interaction-environment) (car options))))
    (%call-host 'eval
                (list form
                      (case (car which)
                        ((environment) (%call-host 'environment (cdr which)))
                        ((scheme-report-environment) (%call-host 'scheme-report-environment (cdr which)))
                        ((null-environment) (%call-host 'null-environment (cdr which)))
                        (else (%call-host 'interaction-environment '())))))))
(alias eval primitive-eval)
;; What `load` means below the top level.
(define (%load . arguments) (%call-host 'load arguments))
(define (environment . libraries) (cons 'environment libraries))
(define (scheme-report-environment version) (list 'scheme-report-environment version))
(define (null-environment version) (list 'null-environment version))
(define (interaction-environment) '(interaction-environment))
(alias interaction-environment current-module current-namespace make-base-namespace the-environment)
(define user-initial-environment '(interaction-environment))
(alias user-initial-environment system-global-environment)

(refused "a macro cannot compute on syntax; use `syntax-rules` or `define-macro`"
  syntax-case syntax quasisyntax unsyntax unsyntax-splicing with-syntax syntax-parse define-simple-macro
  define-syntax-parse-rule datum->syntax syntax->datum identifier-syntax make-variable-transformer er-macro-transformer
  ir-macro-transformer sc-macro-transformer rsc-macro-transformer begin-for-syntax define-for-syntax
  define-syntax-parameter syntax-parameterize define-match-expander)
(refused "there are no foreign functions"
  foreign-procedure foreign-lambda load-shared-object dynamic-link dynamic-func pointer->procedure ffi-lib get-ffi-obj
  c-lambda load-extension)
(refused "there is no object system"
  class class* new send send* interface instantiate make-object define-class define-method define-generic
  define-generics slot-ref slot-set!)
(refused "there are no regular expressions"
  regexp pregexp make-regexp regexp-exec string-match regexp-match regexp-match? regexp-match* regexp-replace
  regexp-replace* regexp-split regexp-search regexp-matches irregex)
(refused "the only parser generator is `sllgen`"
  lalr-parser define-tokens define-empty-tokens)
(refused "there are no delimited continuations"
  shift reset shift0 reset0 call-with-prompt abort-to-prompt call-with-continuation-prompt abort-current-continuation
  call-with-composable-continuation with-continuation-mark)
(refused "it belongs to a test library"
  check-equal? check-eq? check-eqv? check-true check-false check-not-false check-exn check-not-exn check-pred check-=
  check-expect check-within check-error check-match test-case test-suite test/exn test/pred test-begin test-end
  test check test-assert test-equal test-eq test-eqv test-error test-group)
