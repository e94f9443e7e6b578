# R's side of wb.r and wb.cross_check. It evaluates to a list of functions, and leaves the workspace alone.
local({
  opened <- character()
  asked_outside <- FALSE
  watching <- FALSE

  # The cache must know which files a result rests on, and whether another program gave it.
  note <- function(path, mode = "") {
    if (watching && is.character(path) && !grepl("^[wa]", mode)) opened <<- union(opened, path)
  }
  note_outside <- function() if (watching) asked_outside <<- TRUE
  watch <- function(names, call) for (name in names) {
    suppressMessages(trace(name, call, print = FALSE, where = baseenv()))
  }
  watch(c("file", "gzfile", "bzfile", "xzfile"), bquote(.(note)(description, open)))
  watch(c("system", "system2", "pipe", "url", "socketConnection"), bquote(.(note_outside)()))

  attempt <- function(work) {
    said <- character()
    problem <- character()
    opened <<- character()
    asked_outside <<- FALSE
    watching <<- TRUE
    on.exit(watching <<- FALSE)
    value <- withCallingHandlers(
      tryCatch(work, error = function(error) {
        problem <<- conditionMessage(error)
        NULL
      }),
      warning = function(warning) {
        said <<- c(said, conditionMessage(warning))
        tryInvokeRestart("muffleWarning")
      },
      message = function(message) tryInvokeRestart("muffleMessage")
    )
    for (library in normalizePath(c(R.home(), .libPaths(), tempdir()), "/")[length(opened) > 0]) {
      opened <<- opened[!startsWith(normalizePath(opened, "/", FALSE), paste0(library, "/"))]
    }
    files <- path.expand(opened[nzchar(opened)])
    relative <- !grepl("^(/|\\\\|[A-Za-z]:)", files)
    files[relative] <- file.path(getwd(), files[relative])
    list(value, enc2utf8(problem), enc2utf8(unique(said)), files, asked_outside)
  }

  freeze <- function(x) as.integer(serialize(x, NULL))
  thaw <- function(bytes) unserialize(as.raw(bytes))

  # Python holds the values. Attributes that it has no use for come back as they were.
  pack <- function(x) {
    rest <- attributes(x)
    if (is.null(x)) return(list("null"))
    if (is.factor(x)) return(list("factor", as.integer(x), enc2utf8(levels(x)), is.ordered(x)))
    plain <- function(column) is.factor(column) || (is.atomic(column) && is.null(attributes(column)))
    if (is.data.frame(x) && all(vapply(x, plain, NA))) {
      rows <- if (.row_names_info(x) > 0) rownames(x) else character()
      return(list("frame", lapply(x, pack), enc2utf8(names(x)), rows))
    }
    if (isS4(x) || !typeof(x) %in% c("list", "double", "integer", "logical", "character")) {
      return(list("opaque", freeze(x)))
    }
    named <- is.null(rest[["dim"]]) && !is.null(rest[["names"]])
    labels <- if (named) enc2utf8(rest$names) else character()
    shape <- as.integer(rest[["dim"]])
    rest[c("dim", if (named) "names")] <- NULL
    attributes(x) <- NULL
    values <- switch(typeof(x), list = lapply(x, pack), character = enc2utf8(x), x)
    if (is.list(x) && length(shape)) rest <- c(list(dim = shape), rest)
    list(typeof(x), values, labels, shape, if (length(rest)) freeze(rest) else integer())
  }

  dress <- function(x, labels, shape, rest) {
    if (length(shape)) dim(x) <- shape
    if (length(labels)) names(x) <- labels
    if (length(rest)) attributes(x) <- c(attributes(x), thaw(rest))
    x
  }

  # Each parameter's estimate, se, low and high, or text that says what is wrong with the shape.
  estimates <- function(x) {
    if (is.object(x) && !is.data.frame(x) && !is.atomic(x)) {
      if (is.list(x) && isFALSE(x[["converged"]])) stop("The fit did not converge.")
      fitted <- tryCatch(stats::coef(x), error = function(error) NULL)
      if (is.numeric(fitted) && is.null(dim(fitted))) {
        se <- sqrt(diag(as.matrix(stats::vcov(x))))
        se <- if (is.null(names(se))) se[seq_along(fitted)] else se[names(fitted)]
        z <- if (class(x)[1] == "lm") stats::qt(0.975, x$df.residual) else stats::qnorm(0.975)
        x <- cbind(estimate = fitted, se = se, low = fitted - z * se, high = fitted + z * se)
      } else if (is.matrix(fitted)) {
        x <- fitted
      }
    }
    if (length(dim(x)) == 2) {
      names <- folded(colnames(x))
      columns <- places(names)
      if (is.na(columns[1])) return("a table with no column named estimate")
      terms <- if ("term" %in% names) x[["term"]] else rownames(x)
      fields <- lapply(seq_len(nrow(x)), function(i) {
        vapply(columns, function(j) if (is.na(j)) NA_real_ else as.numeric(x[[i, j]]), 0)
      })
      x <- stats::setNames(fields, terms)
    }
    if (length(x) && (is.null(names(x)) || !all(nzchar(names(x))))) return("values without names")
    if (anyDuplicated(names(x))) return("two values with one name")
    numeric <- function(value) is.numeric(value) || is.logical(value)
    if (is.null(x) || !all(vapply(x, numeric, NA))) return(paste("a", class(x)[1], "of other things"))
    list(enc2utf8(as.character(names(x))), lapply(x, in_order))
  }

  folded <- function(names) gsub("[^a-z]", "", tolower(names))

  # Where the estimate, se, low and high stand among some headings.
  places <- function(names) {
    spellings <- list(
      c("estimate", "est", "coef", "value"), c("se", "stderror", "secoef"),
      c("low", "lower", "conflow"), c("high", "upper", "confhigh")
    )
    vapply(spellings, function(one) match(TRUE, names %in% one), 0L)
  }

  # By their names, if all are known or they are a summary's row, whose t and p are no interval.
  in_order <- function(values) {
    if (length(values) < 2 || is.null(names(values))) return(as.numeric(values))
    names <- folded(names(values))
    at <- places(names)
    tested <- any(grepl("^([tzp](value)?|statistic|pr[tz])$", names))
    named <- !is.na(at[1]) && (tested || sum(!is.na(at)) == length(values))
    as.numeric(if (named) values[at] else values)
  }

  load <- function(text, name, folder) {
    before <- setwd(folder)
    on.exit(setwd(before))
    masks <- new.env(parent = globalenv())
    home <- new.env(parent = masks)
    masks$source <- function(file, local, ...) base::source(file, local = home, ...)
    masks$q <- masks$quit <- function(...) stop("quit() was called")
    attempt({
      # Every worker draws the same constants, and starts from R's default generators.
      set.seed(1, kind = "default", normal.kind = "default", sample.kind = "default")
      last <- eval(parse(text = text, keep.source = FALSE, encoding = "UTF-8"), home)
      found <- if (length(name)) get0(name, home, mode = "function", inherits = FALSE) else last
      known <- Filter(function(one) is.function(home[[one]]), ls(home))
      arguments <- if (is.function(found)) formals(args(found))
      needed <- vapply(arguments, function(default) identical(default, quote(expr = )), NA)
      kinds <- RNGkind()
      list(is.function(found), known, as.character(names(arguments)), needed, list(found, kinds))
    })
  }

  call <- function(loaded, arguments, seed, generating) attempt({
    if (length(seed)) {
      kinds <- loaded[[2]]
      if (!identical(RNGkind(), kinds)) suppressWarnings(RNGkind(kinds[1], kinds[2], kinds[3]))
      set.seed(seed)
    }
    # By name, so that a message or a fit's own call does not spell out the whole sample.
    symbols <- sprintf("argument%d", seq_along(arguments))
    frame <- list2env(c(stats::setNames(arguments, symbols), f = loaded[[1]]), parent = globalenv())
    asked <- as.call(c(quote(f), stats::setNames(lapply(symbols, as.name), names(arguments))))
    value <- eval(asked, frame)
    if (generating) pack(value) else estimates(value)
  })

  # Code that ends in a named list of numbers. Each comes back with its shape.
  evaluate <- function(code, inputs, packages) attempt({
    for (name in packages) library(name, character.only = TRUE)
    answer <- eval(parse(text = code), list2env(inputs, parent = globalenv()))
    shape <- function(x) if (is.null(dim(x))) length(x) else dim(x)
    list(enc2utf8(names(answer)), lapply(answer, function(x) list(as.numeric(x), shape(x))))
  })

  # The version of each package, or "" for one that is not installed.
  versions <- function(packages) vapply(packages, function(name) {
    if (nzchar(system.file(package = name))) utils::packageDescription(name)$Version else ""
  }, "")

  is_base <- function(name) identical(utils::packageDescription(name)$Priority, "base")

  # R and every installed package, for the cache's key.
  software <- function() {
    packages <- Sys.glob(file.path(.libPaths(), "*", "DESCRIPTION"))
    c(R.version.string, paste(packages, as.numeric(file.mtime(packages))))
  }

  list(
    load = load, call = call, evaluate = evaluate, dress = dress, thaw = thaw,
    software = software, versions = versions, version = function() as.character(getRversion()),
    loaded = function() Filter(Negate(is_base), loadedNamespaces()),
    factor = function(codes, levels, ordered) {
      structure(codes, levels = levels, class = c(if (ordered) "ordered", "factor"))
    },
    frame = function(columns, labels, rows) {
      count <- if (length(columns)) length(columns[[1]]) else 0L
      rows <- if (length(rows)) rows else .set_row_names(count)
      structure(columns, names = labels, class = "data.frame", row.names = rows)
    }
  )
})
