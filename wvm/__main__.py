from wvm.cli.main import main

raise SystemExit(main())
